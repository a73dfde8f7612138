"""Any motion file."""

from __future__ import annotations

from pathlib import Path

from ..body.model import BodyModel
from ..body.motion import Motion
from .archives import read_npz
from .take import parse_take

MOTION_SUFFIXES = (".npz", ".smpl", ".pkl", ".pt", ".pth", ".json")


def read_motions(path: Path, model: BodyModel, fps: float | None = None) -> tuple[list[Motion], list[str]]:
    """One Motion a person, upright, and notes on what was assumed. `fps` is for files that state no rate."""
    path = Path(path)
    motion, notes = parse_take(read_npz(path), path, model, fps)
    return [motion], notes


def is_motion_file(path: Path) -> bool:
    return path.suffix.lower() in MOTION_SUFFIXES
