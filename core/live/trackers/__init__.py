"""Live capture from a headset and two controllers."""
