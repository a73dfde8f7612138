"""Markers in one sensor's images.

A marker saturates the infrared image and blinds the depth at the same pixels, but its light scatters
into a ring around them that reads the marker's own depth.
"""

from __future__ import annotations

import cv2
import numpy as np

from ...geometry.cameras import Camera
from ...observations.gaps import typical
from ..settings import DEPTH

BRIGHT = 8000  # of 65535; skin and cloth stay far below it
_RING = np.ones((3, 3), np.uint8)


def find_markers(
    camera: Camera, infrared: np.ndarray, depth: np.ndarray, threshold: int = BRIGHT
) -> np.ndarray:
    """(N, 3) in the sensor's axes."""
    bright = (infrared >= threshold).astype(np.uint8)
    count, labels, boxes, centres = cv2.connectedComponentsWithStats(bright)
    found = []
    for label in range(1, count):
        left, top, width, height, area = boxes[label]
        window = np.s_[max(top - 1, 0) : top + height + 1, max(left - 1, 0) : left + width + 1]
        around = cv2.dilate((labels[window] == label).astype(np.uint8), _RING) > bright[window]
        ring = depth[window][around & (depth[window] > 0)]
        if len(ring) >= 3:
            distance = np.median(ring[np.abs(ring - np.median(ring)) <= DEPTH.same_surface].tolist() or ring)
            whole = np.mean(np.abs(ring - distance) < DEPTH.same_surface) > 0.5
            if whole and np.mean(ring < distance - DEPTH.same_surface) < DEPTH.most_hidden:
                found.append((*centres[label], distance, np.sqrt(area) * distance / camera.focal_length))
    spots = np.array(found).reshape(-1, 4)
    # The sliver of a half-hidden marker has the ring of whatever hides it.
    spots = spots[(spots[:, 3] < DEPTH.largest_marker) & (spots[:, 3] > DEPTH.sliver * typical(spots[:, 3]))]
    points = camera.rays(spots[:, :2]) * spots[:, 2:3]
    return points[np.isfinite(points[:, 0])]
