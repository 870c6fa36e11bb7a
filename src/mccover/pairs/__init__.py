"""The pair test, which covers at any MC count. docs/pairs.md derives it."""
