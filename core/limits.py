"""How much a file may hold. Each limit is far above a real shoot, and is checked before memory is taken."""

from __future__ import annotations

from pathlib import Path

from .errors import InputError

MAX_FILE_BYTES = 2 * 2**30  # videos are streamed and have no such limit
MAX_TEXT_BYTES = 2**30
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_FRAMES = 1_000_000
MAX_MARKERS = 20_000  # a raw take has a track for every broken piece
MAX_SAMPLES = 60_000_000  # frames times points
MAX_POINT_ROWS = 10_000_000  # in a table with a row for each point of each frame
MAX_CAMERAS = 1_000
MAX_PEOPLE = 16  # in one frame of one camera; the most confident are kept
MIN_FPS, MAX_FPS = 0.1, 10_000.0


def check_frames(path: Path, count: int) -> None:
    _check(path, count, MAX_FRAMES, "frames", "Split it into shorter takes.")


def check_rows(path: Path, count: int, limit: int) -> None:
    """Call while counting a table's lines, before any is kept."""
    if count > limit:
        raise InputError(
            f"{path.name} has more lines than the limit of {limit:,}. Split it into shorter takes."
        )


def check_markers(path: Path, count: int) -> None:
    _check(path, count, MAX_MARKERS, "markers", "Export it with fewer tracks.")


def check_samples(path: Path, frames: int, points: int) -> None:
    """Call before making an array of `frames` by `points`."""
    check_frames(path, frames)
    _check(path, int(frames) * int(points), MAX_SAMPLES, "points over all frames", "Split it up.")


def check_cameras(path: Path, count: int) -> None:
    _check(path, count, MAX_CAMERAS, "cameras", "Keep only the cameras that have footage.")


def check_file_size(path: Path, size: int, limit: int = MAX_FILE_BYTES) -> None:
    _check(path, size, limit, "bytes", "Split it into shorter takes.")


def check_unpacked(path: Path, size: int) -> None:
    _check(path, size, MAX_UNPACKED_BYTES, "bytes when unpacked", "Split it into shorter takes.")


def check_rate(path: Path, fps: float) -> None:
    if not MIN_FPS <= fps <= MAX_FPS:
        raise InputError(
            f"{path.name} has a frame rate of {fps:g}; it must be between {MIN_FPS:g} and {MAX_FPS:,.0f}. "
            "Export it again with its true rate."
        )


def _check(path: Path, count: int, limit: int, what: str, cure: str) -> None:
    if count < 0:
        raise InputError(f"{path.name} is damaged: it claims a negative number of {what}. Export it again.")
    if count > limit:
        claimed = f"{count:,}" if count < 10**18 else "far too many"
        raise InputError(f"{path.name} claims {claimed} {what}; the limit is {limit:,}. {cure}")
