"""Fingers from finger markers: a stage that runs once the body is fitted."""
