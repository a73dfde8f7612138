"""Live capture from optical markers."""
