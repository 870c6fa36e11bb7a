"""Opening text and YAML files, and the messages for pydantic's errors."""
