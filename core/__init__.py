"""Everything that works without Blender. Units: metres, seconds, Z up, quaternions w x y z."""
