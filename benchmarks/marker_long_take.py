"""Ten minutes of 53 markers at 120 fps, in Blender: `python -m benchmarks.marker_long_take [--solve]`."""

from __future__ import annotations

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from kinesolve.core.formats.marker_files import read_markers, write_markers

from training.corpus import data_folder

FRAMES, SCRUBS = 72_000, 200


def write_long_take(path: Path) -> None:
    """The real Vicon 53 take, with its gaps and swaps, played forward and backward."""
    take = read_markers(data_folder() / "markers" / "takes" / "vicon53_freeform.c3d")
    frames = np.arange(len(take))
    write_markers(path, take[np.resize(np.concatenate([frames, frames[-2:0:-1]]), FRAMES)])


@contextmanager
def timed(what: str, count: int = 1) -> Iterator[None]:
    """Counts the CPU time of finished child processes too."""
    cpu, wall = sum(os.times()[:4]), time.perf_counter()
    yield
    cpu, wall = sum(os.times()[:4]) - cpu, time.perf_counter() - wall
    figures = (
        f"{cpu:.1f} s | {wall:.1f} s" if count == 1 else f"{count / cpu:.0f} fps | {count / wall:.0f} fps"
    )
    print(f"| {what} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solve", action="store_true", help="also solve it, which takes minutes")
    parser.add_argument("--format", choices=("c3d", "trc"), default="c3d")
    arguments = parser.parse_args()
    print("| Step | CPU | Wall |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"long.{arguments.format}")
        write_long_take(path)
        if arguments.solve:
            command = [sys.executable, "-m", "kinesolve.core.cli.main", "markers", path, "-o", f"{path}.npz"]
            with timed("Solve", FRAMES):
                subprocess.run(command, check=True, capture_output=True)  # type: ignore[arg-type]
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
            print(
                f"| Solve, peak memory | {peak / (2**30 if sys.platform == 'darwin' else 2**20):.2f} GB | |"
            )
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


if __name__ == "__main__":
    main()
