"""What a single camera needs beyond the multi-view fit."""
