"""Which bone of a rig is which body part."""
