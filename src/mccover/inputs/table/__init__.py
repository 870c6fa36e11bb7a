"""Tables with a row for each bin."""
