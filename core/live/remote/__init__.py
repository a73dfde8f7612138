"""Live capture in worker processes, which Blender steers and watches."""
