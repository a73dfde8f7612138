"""VR tracker formats."""
