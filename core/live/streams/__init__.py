"""Live capture from other programs, over UDP."""
