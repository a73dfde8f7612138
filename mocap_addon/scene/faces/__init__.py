"""A take's face: 52 keyed properties of the armature, and the shape keys and bones that follow them."""
