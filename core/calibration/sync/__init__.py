"""The cameras' time offsets."""
