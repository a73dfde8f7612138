"""IK controls on our armatures: building them, and baking them back to plain keys."""
