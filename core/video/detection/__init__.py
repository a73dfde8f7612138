"""Finds people's body points in footage."""

from .views import detect_views

__all__ = ["detect_views"]
