"""Value, gradient and curvature of each profiled likelihood."""
