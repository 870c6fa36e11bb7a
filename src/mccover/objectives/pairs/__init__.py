"""The pair test's objective and statistic. docs/pairs.md derives them."""
