"""Tracklets and static points, found before anything is labelled."""
