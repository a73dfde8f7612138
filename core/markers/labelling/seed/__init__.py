"""First poses and labels in single frames."""
