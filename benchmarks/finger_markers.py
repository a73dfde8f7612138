"""Labels the finger markers of real and of simulated raw takes: `python -m benchmarks.finger_markers`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from kinesolve.core.body.fingers import with_fingers, with_hand
from kinesolve.core.body.hand import FINGERS, MEAN_ANGLES, SIDES, SPREAD, Hand
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.hands.prior import angle_covariance, angle_limits
from kinesolve.core.markers.fingers.names import finger_sets
from kinesolve.core.markers.labelling import label_take
from kinesolve.core.markers.mirror import unmirrored
from kinesolve.core.observations.marker_take import MarkerTake
from scipy.interpolate import CubicSpline

from training.corpus import data_folder, load_corpus

from .marker_simulation import wear_markers
from .raw_markers import origins, stripped

_SHORT = dict(zip(FINGERS, ("IDX", "MID", "PNK", "RNG", "THM"), strict=True))
# By the markers on a hand: each finger's, as a number, a phalanx and a share of its length.
SETS: dict[int, dict[str, tuple[tuple[int, int, float], ...]]] = {
    3: dict.fromkeys(("index", "pinky", "thumb"), ((6, 2, 0.6),)),
    5: dict.fromkeys(FINGERS, ((6, 2, 0.6),)),
    10: dict.fromkeys(FINGERS, ((3, 0, 0.9), (6, 2, 0.5))),
    15: dict.fromkeys(FINGERS, ((1, 0, 0.7), (2, 1, 0.7), (3, 2, 0.7))),
    20: dict.fromkeys(FINGERS, ((0, 0, 0.0), (1, 0, 0.8), (2, 1, 0.8), (3, 2, 0.7))),
}


def with_finger_markers(motion: Motion, count: int, seed: int) -> MarkerTake:
    """Vicon 53, on hands of another size that take a random pose twice a second."""
    random = np.random.default_rng(seed)
    take, motion = wear_markers(motion, "Vicon 53", random, misplaced=True)[0], with_fingers(motion)
    names, tracks, size = list(take.names), [take.positions], random.uniform(0.92, 1.05)
    times = np.arange(len(motion)) / motion.fps
    for side in SIDES:
        poses = random.multivariate_normal(MEAN_ANGLES.ravel(), angle_covariance(), int(2 * times[-1]) + 2)
        angles = CubicSpline(np.arange(len(poses)) / 2, poses)(times).reshape(-1, 15, 3)
        motion, hand = with_hand(motion, side, np.clip(angles, *angle_limits())), Hand(motion.skeleton, side)
        wrist = motion.joints()[:, [hand.wrist]]
        for finger, markers in SETS[count].items():
            for number, phalanx, share in markers:
                row = 3 * FINGERS.index(finger) + phalanx
                offset = (
                    share * hand.bones.reshape(15, 3)[row] - 0.011 * hand.sign * hand.axes[row, :, SPREAD]
                )
                place = Landmarks(("",), hand.joints[[row]], random.normal(offset, 0.002)[None])
                names.append(f"{side[0].upper()}{_SHORT[finger]}{number}")
                tracks.append(wrist + size * (place.positions(motion) - wrist))
    return replace(take, names=tuple(names), positions=random.normal(np.hstack(tracks), 3e-4))


def finger_accuracy(truth: MarkerTake, labelled: MarkerTake) -> float:
    """The share of the finger markers' samples that have their own names."""
    source = origins(truth, labelled)
    fingers = np.isin(source, [marker for own in finger_sets(truth.short_names) for marker in own.markers])
    names = np.array([name.replace("MDL", "MID") for name in truth.short_names])
    return float((names[source] == labelled.short_names)[fingers].mean())


def main() -> None:
    real = ("faults/0.2.0/front_waist.trc", "markers/fingers/signing_83.c3d")
    rows = {name.split("/")[-1]: [unmirrored(read_markers(data_folder() / name), None)[0]] for name in real}
    motions = [motion for clip in load_corpus("val") if len(motion := clip.motion.resampled(60.0)) > 300]
    motions = [motion[120:300] for motion in motions[1 :: len(motions) // 3][:3]]
    for count in SETS:
        rows[f"Simulated, {count} a hand"] = [
            with_finger_markers(m, count, n + count) for n, m in enumerate(motions)
        ]
    print("| Take, 5 hidden and 3 ghosts | Right finger names |\n| --- | --- |")
    for title, takes in rows.items():
        found = (
            finger_accuracy(take, label_take(stripped(take, 5, 3), built_in_body()).take) for take in takes
        )
        print(f"| {title} | {', '.join(f'{each:.1%}' for each in found)} |", flush=True)


if __name__ == "__main__":
    main()
