"""Actions, F-curves and evaluated transforms."""
