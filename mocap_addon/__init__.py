"""Registration, preferences, properties, jobs, and the boundary between Blender and `core`."""
