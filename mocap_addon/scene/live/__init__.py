"""Live poses in the viewport, and recorded takes in the scene."""
