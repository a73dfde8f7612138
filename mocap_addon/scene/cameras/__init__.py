"""Cameras, their footage, and video solves."""
