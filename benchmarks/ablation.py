"""The solves with and without each method, on easy and hard input: `python -m benchmarks.ablation`."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from unittest import mock

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.fitting import unseen_limbs
from kinesolve.core.fitting.pose import body_joints
from kinesolve.core.geometry import quaternions
from kinesolve.core.markers.fit import poses
from kinesolve.core.markers.fit.pose_prior import gaussian_prior
from kinesolve.core.markers.labelling.seed import stand_ins
from kinesolve.core.markers.subject.calibrate import fit_subject
from kinesolve.core.observations.keypoints import COCO_17
from kinesolve.core.video.fit import fit_person

from training.corpus import load_corpus

from .balance import scored_joints
from .footage_scores import pose_and_world_error
from .marker_simulation import corrupt, wear_markers
from .scores import position_errors
from .simulation import DESIGN_FAULTS, Faults, capture, ring_cameras
from .video_accuracy import FPS, SimulatedTake, excerpt, full_solve

FRAMES, HIDDEN = 200, slice(40, 160)


def _both(*names: str) -> tuple[str, ...]:
    return tuple(side + name for name in names for side in "LR")


_TWELVE = ("ARIEL", "CLAV", *_both("MWT", "ELB", "OWR", "KNE", "TOE"))
_TWENTY_FOUR = (
    "ARIEL", "C7", "T10", "STRN",
    *_both("FHD", "FSH", "FWT", "BWT", "ELB", "OWR", "IWR", "KNE", "HEL", "TOE"),
)  # fmt: skip


@dataclass(frozen=True)
class VideoCase:
    cameras: int
    hidden_parts: tuple[str, ...] = ()  # keypoints whose names end so are hidden
    hidden_from: int = 4  # so many cameras
    throughout: bool = False  # not only for 2 s
    faults: Faults = DESIGN_FAULTS

    def errors(self, take: SimulatedTake, seed: int, without: AbstractContextManager) -> tuple[float, ...]:
        """Mean joint errors in mm of the whole solve, and of the one `without` a part."""
        cameras = ring_cameras()[: self.cameras]
        keypoints = capture(cameras, [take.points], FPS, seed, self.faults)
        columns = [column for column, name in enumerate(COCO_17) if name.endswith(self.hidden_parts)]
        for seen in keypoints[: self.hidden_from]:
            seen.confidence[slice(None) if self.throughout else HIDDEN, :, columns] = 0.0

        def error() -> float:
            joints = scored_joints(full_solve(cameras, keypoints).performances[0].motion)
            if self.cameras == 1:
                return pose_and_world_error(joints, take.truth[: len(joints)])[0]
            return float(position_errors(joints, take.truth[: len(joints)]).mean())

        return _with_and_without(error, without)


@dataclass(frozen=True)
class MarkerCase:
    worn: tuple[str, ...] = ()  # of the Vicon 53 set; all if empty
    hidden_below: str = ""  # the joint beyond which markers are hidden
    noisy: bool = False
    unlabelled: bool = False  # the hidden markers are there, but have lost their names

    def errors(self, take: SimulatedTake, seed: int, without: AbstractContextManager) -> tuple[float, ...]:
        truth, random = take.motion, np.random.default_rng(seed)
        markers, layout = wear_markers(truth, "Vicon 53", random, misplaced=False)
        markers = corrupt(markers, random, False) if self.noisy else markers
        markers = markers.select(np.array([layout.names.index(name) for name in self.worn or layout.names]))
        subject = fit_subject(built_in_body(), markers, layout)
        positions = markers.positions[:, subject.columns]
        unlabelled = np.full_like(positions, np.nan)
        if self.hidden_below:
            beyond = truth.skeleton.moves[truth.skeleton.index(self.hidden_below), subject.landmarks.bones]
            if self.unlabelled:
                unlabelled[HIDDEN, beyond] = positions[HIDDEN, beyond]
            positions[HIDDEN, beyond] = np.nan

        def error() -> float:
            targets = stand_ins.with_stand_ins(
                subject.poses, subject.landmarks, positions, subject.noise, unlabelled
            )
            motion = poses.fit_take_poses(subject.poses, *targets)
            return float(position_errors(motion.joints(), truth.joints())[:, body_joints(truth)].mean())

        return _with_and_without(error, without)


def without_bundles() -> AbstractContextManager:
    """The refinement starts from the first poses."""
    return mock.patch.object(fit_person, "fit_latent", lambda fit, **_: fit)


class _GaussianCompletion:
    def guess(self, motion: Motion, seen: np.ndarray, _floor_known: bool) -> np.ndarray:
        prior = gaussian_prior()
        away = quaternions.to_rotvec(motion.rotations[:, prior.joints]).reshape(len(motion), -1) - prior.mean
        for pattern in np.unique(seen, axis=0):
            rows, read = np.flatnonzero((seen == pattern).all(1)), np.repeat(pattern, 3)
            follow = np.linalg.solve(prior.information[~read][:, ~read], prior.information[~read][:, read])
            away[np.ix_(rows, ~read)] = -away[np.ix_(rows, read)] @ follow.T
        return (away + prior.mean).reshape(len(motion), -1, 3)


@contextmanager
def without_rvposer() -> Iterator[None]:
    """The corpus's Gaussian takes its place, as the prior and in the guess of unseen limbs."""
    with (
        mock.patch.object(poses, "pose_priors", lambda: [gaussian_prior()]),
        mock.patch.object(unseen_limbs, "load_completion", _GaussianCompletion),
    ):
        yield


def without_stand_ins() -> AbstractContextManager:
    """RVPoser guesses the limb."""
    return mock.patch.object(stand_ins, "with_stand_ins", lambda _body, *markers: markers[:3])


VIDEO_CASES = {
    "4 cameras": VideoCase(4),
    "2 cameras": VideoCase(2),
    "2 cameras, one hidden for 2 s": VideoCase(2, ("",), 1),
    "2 cameras, half the points missing": VideoCase(2, faults=replace(DESIGN_FAULTS, missing_share=0.5)),
    "2 cameras, a poor detector": VideoCase(
        2, faults=Faults(8.0, 8.0, outlier_share=0.15, swapped_share=0.2)
    ),
    "4 cameras, an arm hidden for 2 s": VideoCase(4, ("left_elbow", "left_wrist")),
    "4 cameras, legs cropped": VideoCase(4, ("knee", "ankle"), throughout=True),
    "1 camera": VideoCase(1),
}
UNSEEN_LIMB_CASES = {
    "4 cameras, an arm hidden for 2 s": VideoCase(4, ("left_elbow", "left_wrist")),
    "4 cameras, legs hidden for 2 s": VideoCase(4, ("knee", "ankle")),
    "4 cameras, legs cropped": VideoCase(4, ("knee", "ankle"), throughout=True),
}
MARKER_CASES = {
    "53 markers, noisy": MarkerCase(noisy=True),
    "24 markers": MarkerCase(_TWENTY_FOUR),
    "12 markers": MarkerCase(_TWELVE),
    "53 markers, an arm hidden for 2 s": MarkerCase(hidden_below="left_shoulder"),
    "53 markers, a leg hidden for 2 s": MarkerCase(hidden_below="left_hip"),
}
UNLABELLED_CASES = {
    "53 markers, an arm unlabelled for 2 s": MarkerCase(hidden_below="left_shoulder", unlabelled=True),
    "53 markers, a leg unlabelled for 2 s": MarkerCase(hidden_below="left_hip", unlabelled=True),
}


def _with_and_without(error: Callable[[], float], without: AbstractContextManager) -> tuple[float, ...]:
    errors = []
    for context in (nullcontext(), without):
        with context:
            errors.append(error())
    return tuple(errors)


def chosen_takes(split: str, count: int) -> list[SimulatedTake]:
    takes = [excerpt(c) for c in load_corpus(split) if len(c.motion) >= FRAMES and c.has_true_speed]
    takes = [take for take in takes if len(take.points) == FRAMES]
    return [takes[row] for row in np.linspace(0, len(takes) - 1, count).astype(int)]


def rows(takes: Sequence[SimulatedTake], pattern: str) -> Iterator[str]:
    for method, cases, without in (
        ("SPoser bundles", VIDEO_CASES, without_bundles),
        ("RVPoser", MARKER_CASES | UNSEEN_LIMB_CASES, without_rvposer),
        ("Network landmarks in the fit", UNLABELLED_CASES, without_stand_ins),
    ):
        for name, case in cases.items():
            if pattern in f"{method} {name}":
                errors = [case.errors(take, seed, without()) for seed, take in enumerate(takes)]
                whole, less = np.mean(errors, axis=0)
                yield f"| {method} | {name} | {whole:.1f} | {less:.1f} | {1 - whole / less:+.0%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", default="val", help="tune on train, report on val")
    parser.add_argument("--clips", type=int, default=12)
    parser.add_argument("--only", default="", help="the rows that hold this text")
    arguments = parser.parse_args()
    print("| Method | Input | With, mm | Without, mm | Gain |\n" + "| --- " * 5 + "|")
    for row in rows(chosen_takes(arguments.split, arguments.clips), arguments.only):
        print(row, flush=True)


if __name__ == "__main__":
    main()
