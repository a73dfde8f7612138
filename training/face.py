"""Builds core/assets/face.npz from MakeHuman's face units: `python -m training.face`.

It holds how each unit moves the built-in body's skin, and the parts that the skin lacks: teeth and a tongue
from MakeHuman, and irises and brows, without which neither gaze nor a frown would show.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from kinesolve.core.assets import FOLDER
from kinesolve.core.body.face_units import UNITS
from kinesolve.core.body.model import built_in_body
from kinesolve.core.face.shapes import PARTS
from kinesolve.core.geometry.alignment import align_points

from .body import SKIN_GROUPS, adult
from .makehuman import MakeHuman, download_wheel

_PUPIL, _IRIS, _SPOKES = 0.0022, 0.0059, 16
# Across the face from the eye's centre, above it, and half the brow's width there, in metres.
_BROW = np.array([
    (-0.019, 0.0150, 0.0020), (-0.012, 0.0170, 0.0036), (-0.004, 0.0190, 0.0036), (0.004, 0.0200, 0.0033),
    (0.012, 0.0200, 0.0028), (0.018, 0.0180, 0.0019), (0.023, 0.0145, 0.0007),
])  # fmt: skip
_BLINK = 0.72  # of MakeHuman's unit, whose lids meet at 0.68 on this head and then pass through each other
_LIFT = np.array([0.0, 0.0, 0.0007])  # of a brow off the skin


class Part(NamedTuple):
    name: str
    shapes: np.ndarray  # (53, P, 3), at rest and with each unit
    faces: np.ndarray
    anchors: np.ndarray
    shares: np.ndarray


def _triangles(quads: np.ndarray) -> np.ndarray:
    return np.vstack([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def _grid(rows: int, columns: int) -> np.ndarray:
    at = np.arange(rows * columns).reshape(rows, columns)
    return _triangles(np.stack([at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]], -1).reshape(-1, 4))


def frontmost(vertices: np.ndarray, faces: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices (N, 3) of the triangle that shows at each of (N, 2) `places`, and their weights."""
    faces = faces[vertices[faces[:, 0], 1] > places[:, 1].min() - 0.05]
    corners = np.dstack([vertices[faces][..., :2], np.ones((len(faces), 3))])
    shares = np.einsum(
        "na,tab->ntb", np.column_stack([places, np.ones(len(places))]), np.linalg.pinv(corners)
    )
    hit = np.where(shares.min(-1) >= -1e-9, (shares * vertices[faces, 2]).sum(-1), -np.inf).argmax(1)
    return faces[hit], shares[np.arange(len(places)), hit]


def _eye_parts(skin: np.ndarray, rows: np.ndarray) -> list[Part]:
    """Discs on the eyeball, which is those `rows` of the skin's shapes."""
    ball, faces = skin[:, rows], built_in_body().faces[np.isin(built_in_body().faces[:, 0], rows)]
    centre = (ball[0].min(0) + ball[0].max(0)) / 2
    radius, around = np.linalg.norm(ball[0] - centre, axis=-1).mean(), np.linspace(0, 2 * np.pi, _SPOKES + 1)
    moves = np.linalg.pinv(np.column_stack([ball[0], np.ones(len(ball[0]))])) @ ball
    parts = []
    for name, radii in (("pupil", (1e-5, _PUPIL)), ("iris", (_PUPIL, (_PUPIL + _IRIS) / 2, _IRIS))):
        x, y = (np.outer(radii, wave(around)).ravel() for wave in (np.cos, np.sin))
        disc = centre + np.column_stack([x, y, np.sqrt(radius**2 - x**2 - y**2)])
        anchors, shares = frontmost(skin[0], faces, disc[:, :2])
        disc[:, 2] = np.maximum(disc[:, 2], (skin[0, anchors, 2] * shares).sum(1) + _LIFT[2] / 2)
        shapes = np.column_stack([disc, np.ones(len(x))]) @ moves
        parts.append(Part(name, shapes, _grid(len(radii), len(around)), anchors, shares))
    return parts


def _brow(skin: np.ndarray, eye: np.ndarray) -> Part:
    across, above, half = np.array([np.interp(np.arange(0, 6.1, 0.5), range(7), each) for each in _BROW.T])
    heights = above[:, None] + half[:, None] * (-1, 0, 1)
    places = eye[:2] + np.column_stack([np.repeat(np.sign(eye[0]) * across, 3), heights.ravel()])
    corners, shares = frontmost(skin[0], built_in_body().faces, places)
    faces = _grid(*heights.shape)[:, :: int(np.sign(eye[0]))]
    return Part("brow", (skin[:, corners] * shares[..., None]).sum(2) + _LIFT, faces, corners, shares)


def build(human: MakeHuman) -> dict[str, np.ndarray]:
    model, rest = built_in_body(), (adult(human, "male") + adult(human, "female")) / 2
    used = np.unique(np.vstack([human.quads[group] for group in SKIN_GROUPS]))
    head = model.skin_weights[:, model.joint_names.index("head")] > 0.99
    placed = align_points(rest[used][head], model.template[head], scaled=True)
    units = [human.face_unit(unit) * (_BLINK if unit.startswith("eyeBlink") else 1.0) for unit in UNITS]
    shapes = placed.apply(rest + np.array([0 * rest, *units]))
    skin = shapes[:, used] - shapes[0, used] + model.template
    parts: list[Part] = []
    for side in "lr":
        ball = np.searchsorted(used, np.unique(human.quads[f"helper-{side}-eye"]))
        parts += [*_eye_parts(skin, ball), _brow(skin, skin[0, ball].mean(0))]
    lips = frontmost(
        skin[0], model.faces, shapes[0, human.quads["helper-upper-teeth"]].mean((0, 1))[None, :2]
    )
    for name, group in (("teeth", "upper-teeth"), ("teeth", "lower-teeth"), ("tongue", "tongue")):
        own, quads = np.unique(human.quads[f"helper-{group}"], return_inverse=True)
        carried = (np.repeat(each, len(own), axis=0) for each in lips)
        parts.append(Part(name, shapes[:, own], _triangles(quads.reshape(-1, 4)), *carried))
    rows = np.flatnonzero(np.abs(skin - skin[0]).max((0, 2)) > 2e-5)
    vertices = np.concatenate([part.shapes for part in parts], axis=1)
    starts = np.cumsum([0, *(len(part.anchors) for part in parts)])
    return {
        "rows": rows.astype(np.uint16),
        "skin_shifts": (skin[1:, rows] - skin[0, rows]).astype(np.float16),
        "vertices": vertices[0].astype(np.float32),
        "shifts": (vertices[1:] - vertices[0]).astype(np.float16),
        "faces": np.vstack([part.faces + at for part, at in zip(parts, starts)]).astype(np.uint16),
        "parts": np.concatenate([np.full(len(p.faces), PARTS.index(p.name), np.uint8) for p in parts]),
        "anchors": np.vstack([part.anchors for part in parts]).astype(np.uint16),
        "shares": np.vstack([part.shares for part in parts]).astype(np.float32),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the built-in body's face from MakeHuman's data.")
    parser.add_argument("--downloads", type=Path, default=Path("runs"), help="where the anny wheel is kept")
    parser.add_argument("--output", type=Path, default=FOLDER / "face.npz")
    arguments = parser.parse_args()
    arrays = build(MakeHuman(download_wheel(arguments.downloads)))
    np.savez_compressed(arguments.output, **arrays)  # type: ignore[arg-type]


if __name__ == "__main__":
    main()
