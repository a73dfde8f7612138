"""Trains the temporal network of the video solve."""
