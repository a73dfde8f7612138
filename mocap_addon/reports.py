"""What the scene code has to tell the animator beside a tool's result."""

warnings: list[str] = []  # the operator that is running reports and clears them
