"""The likelihood of a file's own tool: pyhf's, Combine's or rabbit's."""
