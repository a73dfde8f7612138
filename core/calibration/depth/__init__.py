"""A rig of depth sensors that see retro-reflective markers, from recorded infrared and depth images."""
