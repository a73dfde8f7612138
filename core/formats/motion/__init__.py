"""Motion and body model formats."""
