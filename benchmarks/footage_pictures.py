"""Draws a solve over its footage and from the side, where floating and leaning show."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.cameras import Camera
from kinesolve.core.video.input.footage import open_footage

_CELL, _COLUMNS, _METRE = 220, 8, 95  # pixels, pictures, and pixels of the side view


def contact_sheet(
    motion: Motion, doubt: np.ndarray, camera: Camera, footage: Path, label: str, offset: float = 0.0
) -> np.ndarray:
    """Two rows of moments. The side view looks across the camera's view, with the camera to the left."""
    present = np.arange(len(motion)) if motion.present is None else np.flatnonzero(motion.present)
    frames = present[np.linspace(0, len(present) - 1, _COLUMNS).astype(int)]
    source, skins = open_footage(footage), built_in_body().skin(motion[frames])
    times = np.arange(len(source)) / motion.fps if source.times is None else source.times
    numbers = np.abs(offset + times[:, None] - frames / motion.fps).argmin(0).tolist()
    pictures = dict(source.pictures(sorted(set(numbers))))
    columns = []
    for frame, number, skin in zip(frames, numbers, skins, strict=True):
        lens = camera.at(frame).resized(source.size)
        picture = pictures.get(number, np.zeros((*source.size[::-1], 3), np.uint8))
        colour = np.array((60, 60, 255) if doubt[frame] >= 1 else (255, 200, 80))
        columns.append(np.vstack([_over(picture, lens, skin, colour), _from_the_side(lens, skin, colour)]))
        cv2.putText(columns[-1], str(frame), (4, _CELL + 14), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (0, 0, 0))
    sheet = np.hstack(columns)
    cv2.putText(sheet, label, (44, _CELL + 14), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (0, 0, 160))
    return sheet


def _over(picture: np.ndarray, camera: Camera, skin: np.ndarray, colour: np.ndarray) -> np.ndarray:
    pixels = np.nan_to_num(camera.project(skin))
    inside = pixels.clip(0, picture.shape[1::-1])
    scale = _CELL / (1.25 * max(np.ptp(inside, axis=0).max(), 8.0))
    shift = _CELL / 2 - scale * (inside.min(0) + inside.max(0)) / 2
    small = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    cell = cv2.warpAffine(small, np.column_stack([np.eye(2), shift]), (_CELL, _CELL))
    body = _painted(cell.copy(), scale * pixels + shift, camera.to_camera(skin)[:, 2], colour)
    return cv2.addWeighted(cell, 0.55, body, 0.45, 0)


def _from_the_side(camera: Camera, skin: np.ndarray, colour: np.ndarray) -> np.ndarray:
    ahead = quaternions.normalize((skin.mean(0) - camera.position) * (1, 1, 0))
    cell, floor = np.full((_CELL, _CELL, 3), 245, np.uint8), _CELL - 18
    cell[floor:] = 190
    along = skin @ ahead
    pixels = np.column_stack([_CELL / 2 + _METRE * (along - along.mean()), floor - _METRE * skin[:, 2]])
    return _painted(cell, pixels, skin @ np.cross((0, 0, 1), ahead), colour)


def _painted(cell: np.ndarray, pixels: np.ndarray, depths: np.ndarray, colour: np.ndarray) -> np.ndarray:
    """Vertices as dots from the back to the front, darker with depth."""
    order = np.argsort(-depths)
    shades = np.interp(depths[order], [depths.min(), depths.max()], [1.0, 0.3])[:, None] * colour
    dots = np.rint(pixels[order, None] - 0.5 + np.array([*np.ndindex(2, 2)])).astype(int).reshape(-1, 2)
    inside = np.all((dots >= 0) & (dots < _CELL), axis=1)
    cell[dots[inside, 1], dots[inside, 0]] = shades.repeat(4, axis=0)[inside]
    return cell
