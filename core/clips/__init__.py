"""Finds a game's clips in a long take, and makes each as an engine wants it."""
