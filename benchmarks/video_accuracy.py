"""The video solve's accuracy on the simulated capture: `python -m benchmarks.video_accuracy`."""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.errors import InputError
from kinesolve.core.fitting.pose import fit_motion
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.cameras import Camera
from kinesolve.core.observations.keypoints import COCO_17, Keypoints
from kinesolve.core.video.association.associate import find_performers
from kinesolve.core.video.fit.fit_person import fit_latent, start_from_cameras
from kinesolve.core.video.fit.priors import pose_priors
from kinesolve.core.video.input.timeline import Timeline
from kinesolve.core.video.solve import solve_keypoints
from kinesolve.core.video.types import Solve, SolveOptions, View

from training.corpus import Clip, load_corpus

from .balance import scored_joints
from .baseline import triangulate_and_filter
from .scores import acceleration_errors, aligned_error, foot_skating, position_errors
from .simulation import SCORED, capture, coco_points, ring_cameras, turned_cameras

FPS = 60.0
COLUMNS = [COCO_17.index(name) for name in SCORED]
BASELINE, FULL = "Triangulate and filter", "Full solve"
_EXCERPT_FRAMES = 200
_STAGE_RADIUS = 2.0  # metres; further out a performer leaves most of the pictures
_FAST = 1.5  # m/s, the scored joints' mean speed


@dataclass(frozen=True, eq=False)
class SimulatedTake:
    motion: Motion
    points: np.ndarray  # (F, 17, 3)

    @property
    def truth(self) -> np.ndarray:
        return self.points[:, COLUMNS]

    @property
    def is_fast(self) -> bool:
        return bool(np.linalg.norm(np.diff(self.truth, axis=0), axis=-1).mean() * FPS > _FAST)


def excerpt(clip: Clip) -> SimulatedTake:
    """The middle of a clip, as far as it stays on the stage."""
    start = max(len(clip.motion) - _EXCERPT_FRAMES, 0) // 2
    frames = np.arange(len(clip.motion))[start : start + _EXCERPT_FRAMES]
    while True:
        points = coco_points(clip.motion[frames], clip.source_joints[frames])
        if np.linalg.norm(points[:, 11:13, :2].mean(1), axis=-1).max() <= _STAGE_RADIUS:
            return SimulatedTake(clip.motion[frames], points)
        frames = frames[1:-1]


def excerpts(count: int) -> list[SimulatedTake]:
    """Evenly spaced through the validation clips of a second or more."""
    clips = [clip for clip in load_corpus("val") if len(clip.motion) >= FPS]
    return [excerpt(clips[row]) for row in np.linspace(0, len(clips) - 1, count).astype(int)]


def views_of(cameras: Sequence[Camera]) -> list[View]:
    return [View(camera, Path(camera.name)) for camera in cameras]


def full_solve(cameras: Sequence[Camera], keypoints: Sequence[Keypoints], performers: int = 1) -> Solve:
    return solve_keypoints(views_of(cameras), keypoints, built_in_body(), SolveOptions(performers=performers))


def methods(views: Sequence[View], keypoints: Sequence[Keypoints]) -> Iterator[tuple[str, Motion]]:
    """Every row but the baseline. They share the matching, the swap repair, the start and the shape."""
    options, model = SolveOptions(fps=FPS), built_in_body()
    seen = find_performers(Timeline.of(views, keypoints, FPS, range(len(keypoints[0]))), 1)[0]
    fit = start_from_cameras(model, seen)
    yield "Frame by frame", fit_motion(fit.motion, [fit.data(1.5), *pose_priors(0.1)])
    yield "SLERP bundles", fit_latent(fit, order=1).motion
    yield "SIDER2 bundles", fit_latent(fit).motion
    yield FULL, solve_keypoints(views, keypoints, model, options).performances[0].motion


def shares_within(errors: np.ndarray) -> str:
    """PCK at 3 and 7 cm, as two cells."""
    return " | ".join(f"{100 * np.mean(errors < limit):.1f}" for limit in (30, 70))


def score_row(
    label: str, results: Sequence[tuple[np.ndarray, np.ndarray]], skating: Sequence[np.ndarray]
) -> str:
    """`results` are pairs of scored joints and their truth."""
    errors = np.concatenate([position_errors(*pair) for pair in results])
    jerks = np.concatenate([acceleration_errors(*pair) for pair in results])
    skate = f"{np.concatenate(skating).mean():.3f}" if skating else "-"
    return f"| {label} | {errors.mean():.1f} | {shares_within(errors)} | {jerks.mean():.2f} | {skate} |"


SCORE_HEADER = "| Method | MPJPE, mm | PCK3, % | PCK7, % | Accel. error, mm/frame² | Skating, cm/frame |"


def accuracy_table(takes: Sequence[SimulatedTake], count: int) -> None:
    cameras = ring_cameras()[:count]
    results, skating = defaultdict(list), defaultdict(list)
    for seed, take in enumerate(takes):
        keypoints = capture(cameras, [take.points], FPS, seed)
        pixels = np.stack(
            [np.where(k.confidence[:, 0, :, None] > 0, k.points[:, 0], np.nan) for k in keypoints]
        )
        results[BASELINE].append((triangulate_and_filter(cameras, pixels, FPS)[:, COLUMNS], take.truth))
        for name, motion in methods(views_of(cameras), keypoints):
            results[name].append((scored_joints(motion), take.truth))
            skating[name].append(foot_skating(motion))
    for name, pairs in results.items():
        print(score_row(f"{count} cameras: {name}", pairs, skating[name]))
    for name in (BASELINE, FULL):
        fast = [pair for pair, take in zip(results[name], takes) if take.is_fast]
        print(score_row(f"{count} cameras, fast motion: {name}", fast, []), flush=True)


def flips(takes: Sequence[SimulatedTake]) -> None:
    """A flip would show as a trunk or a limb that points over 90° from the truth."""
    print("\n| Cameras | MPJPE, mm | Worst pelvis | Worst chest | Worst limb |\n" + "| --- " * 5 + "|")
    starts, ends = [0, 1, 2, 3, 6, 7], [2, 3, 4, 5, 8, 9]  # of SCORED: upper arms, forearms, shins
    for count, hidden in ((4, 120), (2, 0), (2, 120)):
        errors, angles = [], []
        for seed, take in enumerate(take for take in takes if len(take.points) == _EXCERPT_FRAMES):
            keypoints = capture(ring_cameras()[:count], [take.points], FPS, seed)
            keypoints[0].confidence[40 : 40 + hidden] = 0
            motion = full_solve(ring_cameras()[:count], keypoints).performances[0].motion
            joints, trunk = scored_joints(motion), motion.skeleton.indices("pelvis", "spine3")
            errors.append(position_errors(joints, take.truth))
            turns = (m.skeleton.to_world(m.rotations)[:, trunk] for m in (motion, take.motion))
            ours, true = (quaternions.normalize(p[:, ends] - p[:, starts]) for p in (joints, take.truth))
            limbs = np.arccos(np.sum(ours * true, axis=-1).min())
            angles.append([*quaternions.angle_between(*turns).max(0), limbs])
        label = f"{count}, one hidden for {hidden / FPS:g} s" if hidden else count
        worst = " | ".join(f"{angle:.0f}°" for angle in np.degrees(np.max(angles, axis=0)))
        print(f"| {label} | {np.mean(errors):.1f} | {worst} |", flush=True)


def crossing(takes: Sequence[SimulatedTake]) -> None:
    """Three performers who pass the middle of the stage together, half a metre apart."""
    print("\n| Performer | Together, mm | Alone, mm | Ratio | Worst frame, mm |\n" + "| --- " * 5 + "|")
    people, cameras = [], ring_cameras()
    for take, angle in zip([t for t in takes if len(t.points) == _EXCERPT_FRAMES][::2], (0.0, 2.1, 4.2)):
        ahead, aside = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0]])
        path = np.outer(np.linspace(-1.5, 1.5, _EXCERPT_FRAMES), ahead) + 0.3 * aside
        people.append(take.points - take.points[:, 11:13].mean(1, keepdims=True) * [1, 1, 0] + path[:, None])
    together = full_solve(cameras, capture(cameras, people, FPS), len(people)).performances
    for number, points in enumerate(people, start=1):
        alone = full_solve(cameras, capture(cameras, [points], FPS, number)).performances
        best, own = (
            min((position_errors(scored_joints(p.motion), points[:, COLUMNS]) for p in found), key=np.mean)
            for found in (together, alone)
        )
        ratio, worst = best.mean() / own.mean(), best.mean(1).max()
        print(f"| {number} | {best.mean():.1f} | {own.mean():.1f} | {ratio:.2f} | {worst:.0f} |")


def miscalibrated(takes: Sequence[SimulatedTake]) -> None:
    print("\n| Four cameras | Aligned error, mm | Refused |\n| --- | --- | --- |")
    for label, degrees, keep in (
        ("Sound", 0, False),
        ("Each turned by 1°", 1, False),
        ("And kept so", 1, True),
    ):
        errors = []
        for seed, take in enumerate(takes):
            views, keypoints = (
                views_of(turned_cameras(ring_cameras(), degrees, seed)),
                capture(ring_cameras(), [take.points], FPS, seed),
            )
            try:
                solve = solve_keypoints(views, keypoints, built_in_body(), SolveOptions(keep_cameras=keep))
            except InputError:
                continue
            errors.append(
                aligned_error(scored_joints(solve.performances[0].motion)[: len(take.truth)], take.truth)
            )
        print(f"| {label} | {np.mean(errors):.1f} | {len(takes) - len(errors)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=int, default=16)
    parser.add_argument("--cameras", type=int, nargs="+", default=[4, 3, 2])
    arguments = parser.parse_args()
    takes = excerpts(arguments.clips)
    frames, fast = sum(len(take.points) for take in takes), sum(take.is_fast for take in takes)
    print(f"{len(takes)} excerpts, {fast} of them fast, {frames} frames\n\n{SCORE_HEADER}\n{'| --- ' * 6}|")
    for count in arguments.cameras:
        accuracy_table(takes, count)
    print(
        score_row("True motion", [(t.truth, t.truth) for t in takes], [foot_skating(t.motion) for t in takes])
    )
    flips(takes)
    crossing(takes)
    miscalibrated(takes[1::2])


if __name__ == "__main__":
    main()
