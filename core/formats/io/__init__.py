"""Safe reading and writing, shared by every format."""
