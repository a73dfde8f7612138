"""The world's scale, up axis and origin."""
