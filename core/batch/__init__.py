"""Solves a folder of shots, on this machine or on a cluster."""
