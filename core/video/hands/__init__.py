"""Fingers from video: a stage that runs once the bodies are solved."""
