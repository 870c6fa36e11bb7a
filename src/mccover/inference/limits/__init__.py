"""CLs limits and significances, for a batch of toys. docs/limits.md defines them."""
