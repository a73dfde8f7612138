"""Live capture: one step for each observation, from cameras or from streams."""
