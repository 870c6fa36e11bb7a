"""Support for the compiled kernels: decorators, their cache, and SIMD lanes."""
