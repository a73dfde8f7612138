"""The skeleton, the body model, landmarks on it, and Motion."""
