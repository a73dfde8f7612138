"""Full-body motion from a headset and two controllers."""
