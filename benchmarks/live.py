"""The lab clips played live, at their own speed: `python -m benchmarks.live`.

The rate, the delay and the jitter are those of the poses after the opening.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.live.recording import Recorder
from kinesolve.core.live.settings import LIVE
from kinesolve.core.live.sources import open_source
from kinesolve.core.observations.gaps import interpolate_gaps
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.input.sources import read_or_detect
from kinesolve.core.video.types import SolveOptions

from training.corpus import data_folder

from .balance import scored_joints
from .footage_scores import errors_on_truths_clock, floor_scores, marker_errors
from .simulation import SCORED

HEADER = (
    "| Clip | Poses a second | Delay in the middle / at 95%, ms | Pose / world, mm | Jitter, mm | "
    "Slide a step, cm | The detector's own pose, mm | Its jitter, mm |"
)


def played(path: Path) -> tuple[Motion, np.ndarray, np.ndarray]:
    """The recorded take, and each later pose's time and delay."""
    model, times, delays = built_in_body(), [], []
    with tempfile.TemporaryDirectory() as folder, closing(open_source([str(path)], model)) as source:
        recorder = Recorder(Path(folder, "take.npz"), model)
        while not source.ended:
            poses, now = source.read(0.1), time.monotonic()
            recorder.add(poses, now)
            if len(poses) == 1:
                times.append(poses[0].time)
                delays.append(now - poses[0].arrived)
        take = recorder.finish()
    assert take is not None
    return take, np.array(times), np.array(delays)


def jitter(joints: np.ndarray) -> float:
    """Millimetres of second difference at 30 frames a second, from the body's middle."""
    centred = joints - joints.mean(1, keepdims=True)
    return 1000 * float(np.linalg.norm(np.diff(centred, 2, axis=0), axis=-1).mean())


def row(path: Path) -> str:
    (take, times, delays), truth = played(path), path.with_suffix(".npz")
    (found,) = read_or_detect(guessed_views([path]), SolveOptions(detect_every_frame=True), background=False)
    assert found.points_3d is not None and found.fps is not None
    own = np.where(found.confidence[:, 0].any(-1)[:, None, None], found.points_3d[:, 0], np.nan)
    own = interpolate_gaps(own[:, [found.names.index(name) for name in SCORED]])
    own = own[:: round(found.fps / take.fps)][..., [0, 2, 1]] * (1, 1, -1)  # as if the camera were level
    later = round(LIVE.opening_seconds * take.fps)
    cells = (
        path.stem,
        f"{(len(times) - 1) / np.ptp(times):.0f}",
        "{:.0f} / {:.0f}".format(*np.percentile(1000 * delays, [50, 95])),
        "{:.0f} / {:.0f}".format(*marker_errors(take, truth)),
        f"{jitter(scored_joints(take)[later:]):.1f}",
        f"{100 * floor_scores(take).slide:.1f}",
        f"{errors_on_truths_clock(own, take.fps, truth)[0]:.0f}",
        f"{jitter(own[later:]):.1f}",
    )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(HEADER, "| --- " * 8 + "|", sep="\n")
    for name in ("lab_sit_to_stand", "lab_walk"):
        print(row(data_folder() / "clips" / f"{name}.mp4"), flush=True)


if __name__ == "__main__":
    main()
