"""From footage or keypoints to Motion."""
