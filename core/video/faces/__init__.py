"""Faces from footage: where they are, their landmarks, and the weights and head rotations of a take."""
