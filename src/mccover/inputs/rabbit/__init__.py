"""rabbit's input tensors, in HDF5."""
