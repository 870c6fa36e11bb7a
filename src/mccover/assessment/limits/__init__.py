"""`limit`: the limits and significances of one analysis, or of a scan over its signals."""
