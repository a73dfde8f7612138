"""Finds the props of a take, and takes their points out before a body is labelled."""
