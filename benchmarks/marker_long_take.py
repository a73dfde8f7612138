"""Ten minutes of 53 markers at 120 fps, in Blender: `python -m benchmarks.marker_long_take [--solve]`."""

from __future__ import annotations

import argparse
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from kinesolve.core.formats.markers.files import read_markers, write_markers

from training.corpus import data_folder

from .timing import Spent, run_kinesolve, stopwatch

FRAMES, SCRUBS = 72_000, 200


def write_long_take(path: Path) -> None:
    """The real Vicon 53 take, with its gaps and swaps, played forward and backward."""
    take = read_markers(data_folder() / "markers" / "takes" / "vicon53_freeform.c3d")
    frames = np.arange(len(take))
    write_markers(path, take[np.resize(np.concatenate([frames, frames[-2:0:-1]]), FRAMES)])


def print_row(what: str, spent: Spent, frames: int = 0) -> None:
    cells = (
        f"{frames / seconds:.0f} fps" if frames else f"{seconds:.1f} s" for seconds in (spent.cpu, spent.wall)
    )
    print(f"| {what} | {' | '.join(cells)} |", flush=True)


@contextmanager
def timed(what: str, frames: int = 0) -> Iterator[None]:
    """Counts the CPU time of the job's worker process too."""
    workers = sum(os.times()[2:4])
    with stopwatch() as spent:
        yield
    spent.cpu += sum(os.times()[2:4]) - workers
    print_row(what, spent, frames)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solve", action="store_true", help="also solve it, which takes minutes")
    parser.add_argument("--format", choices=("c3d", "trc"), default="c3d")
    parser.add_argument("--write", type=Path, help="only write the take, for marker_scrubbing.py")
    arguments = parser.parse_args()
    if arguments.write:
        return write_long_take(arguments.write)
    print("| Step | CPU | Wall |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"long.{arguments.format}")
        write_long_take(path)
        if arguments.solve:
            spent = run_kinesolve("markers", path, "-o", f"{path}.npz")
            print_row("Solve", spent, FRAMES)
            print(f"| Solve, peak memory | {spent.megabytes / 1024:.2f} GB | |")
        import bpy
        import kinesolve

        bpy.ops.wm.read_homefile(use_empty=True)
        kinesolve.register()
        with timed("Import"):
            bpy.ops.mocap.import_markers(filepath=str(path))
        with timed("Scrub, without drawing", SCRUBS):
            for frame in np.random.default_rng(0).integers(1, FRAMES, SCRUBS):
                bpy.context.scene.frame_set(int(frame))
        bpy.context.scene.objects["Nick01:LKNE"].select_set(True)
        with timed("Smooth one marker"):
            bpy.ops.mocap.smooth_markers()
        with timed("Move one marker"):
            bpy.ops.mocap.move_markers(offset=(0, 0, 0.01))
        with timed("Curves for one marker"):
            bpy.ops.mocap.edit_marker_curves()


if __name__ == "__main__":
    main()
