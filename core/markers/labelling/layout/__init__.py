"""Recognises or infers the layout that a performer wears."""
