"""Calibration and sync: on the simulated capture, on the real captures, and on rendered depth sensors."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.calibration.board.detection import BoardFinder
from kinesolve.core.calibration.board.pattern import parse_board, read_board
from kinesolve.core.calibration.camera_rig import without_pose
from kinesolve.core.calibration.depth.take import read_depth_take
from kinesolve.core.calibration.keypoints.calibrate import calibrate_from_performer
from kinesolve.core.calibration.sync.offsets import synchronize
from kinesolve.core.calibration.world.align import correct_world
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity, align_points
from kinesolve.core.geometry.cameras import Camera
from kinesolve.core.geometry.triangulation import triangulate
from kinesolve.core.markers.solve import solve_take
from kinesolve.core.observations.keypoints import COCO_17, Keypoints
from kinesolve.core.video.calibrate import from_board
from kinesolve.core.video.detection.weights import user_cache
from kinesolve.core.video.input.camera_pairing import guessed_camera, guessed_views
from kinesolve.core.video.input.footage import open_footage
from kinesolve.core.video.input.sources import load_keypoints
from kinesolve.core.video.solve import solve_keypoints
from kinesolve.core.video.types import SolveOptions, View

from training.corpus import Clip, data_folder, load_corpus

from . import depth_simulation
from .balance import balance_views, scored_joints
from .marker_simulation import wear_markers
from .scores import position_errors
from .simulation import capture, coco_points, ring_cameras
from .timing import stopwatch

_CLIPS = 8
_ROLLS = (12.0, -25.0, 18.0, -9.0)  # degrees
_BALANCE_HEIGHT = 1.72  # as triangulated in the Qualisys world


def camera_errors(found: Sequence[Camera], truth: Sequence[Camera]) -> tuple[float, float, float]:
    """The worst camera's distance in metres after a similarity alignment, the tilt in degrees, the scale."""
    ours, theirs = (np.array([camera.position for camera in cameras]) for cameras in (found, truth))
    change = align_points(ours, theirs, scaled=True)
    up = quaternions.normalize(
        np.mean([t.rotation.T @ c.rotation[:, 2] for c, t in zip(found, truth)], axis=0)
    )
    worst = np.linalg.norm(change.apply(ours) - theirs, axis=-1).max()
    return float(worst), float(np.degrees(np.arccos(min(up[2], 1.0)))), float(1 / change.scale)


def started_late(keypoints: Keypoints, frames: int, step: int = 1) -> Keypoints:
    """The footage without its first frames, and at 1 / `step` of its rate."""
    assert keypoints.times is not None
    kept = slice(frames, None, step)
    times = keypoints.times[kept] - keypoints.times[frames]
    return Keypoints(
        keypoints.names, keypoints.points[kept], keypoints.confidence[kept], times, keypoints.size
    )


def filmed_late(views: Sequence[View], late: np.ndarray, steps: Sequence[int]) -> list[Keypoints]:
    """As `started_late`, but encoded and detected anew, since the detector chooses its own frames."""
    with tempfile.TemporaryDirectory() as folder:
        cut = [replace(view, footage=Path(folder, view.footage.name)) for view in views]
        for view, copy, frames, step in zip(views, cut, late, steps, strict=True):
            footage, codec = open_footage(view.footage), cv2.VideoWriter.fourcc(*"mp4v")
            writer = cv2.VideoWriter(str(copy.footage), codec, 60 / step, footage.size)
            for _, picture in footage.pictures(range(frames, len(footage), step)):
                writer.write(picture)
            writer.release()
        return load_keypoints(cut, SolveOptions(sync=True))


def rolled(camera: Camera, degrees: float) -> Camera:
    turn = quaternions.to_matrix(quaternions.from_rotvec(np.array([0.0, 0.0, np.radians(degrees)])))
    return replace(camera, rotation=turn @ camera.rotation, translation=turn @ camera.translation)


def _long_clips() -> list[Clip]:
    clips = [clip for clip in load_corpus("val") if len(clip.motion) >= 360]
    return [clips[index] for index in np.linspace(0, len(clips) - 1, _CLIPS).astype(int)]


def _points(clip: Clip) -> np.ndarray:
    return coco_points(clip.motion[:1000], clip.source_joints[:1000])


def performer() -> None:
    print("Simulated, median (worst) of the takes: worst camera in cm, floor in degrees, scale error in %")
    ring, clips = ring_cameras(), _long_clips()
    crooked = [rolled(camera, degrees) for camera, degrees in zip(ring, _ROLLS)]
    for name, cameras, find in (
        ("Lenses given", ring, False),
        ("Cameras rolled", crooked, False),
        ("Lenses unknown", ring, True),
    ):
        rows = []
        for seed, clip in enumerate(clips):
            lenses = [guessed_camera(c.name, c.size) for c in cameras] if find else cameras
            height, seen = (
                built_in_body().height(clip.motion.betas),
                capture(cameras, [_points(clip)], seed=seed),
            )
            distance, tilt, scale = camera_errors(
                calibrate_from_performer(lenses, seen, height, find_lenses=find).cameras, cameras
            )
            rows.append((100 * distance, tilt, 100 * abs(scale - 1)))
        print(f"| {name} |", *(f"{np.median(c):.1f} ({c.max():.1f}) |" for c in np.array(rows).T))


def sync() -> None:
    cameras, random, rows = ring_cameras(), np.random.default_rng(0), []
    for seed, clip in enumerate(_long_clips()):
        # At 240 fps and then thinned, so that the offsets are fractions of a frame.
        fine, late = coco_points(clip.motion[:1000].resampled(240.0)), random.integers(0, 481, len(cameras))
        seen = [
            capture([c], [fine[start::4]], seed=4 * seed + i)[0]
            for i, (c, start) in enumerate(zip(cameras, late))
        ]
        truth = (late - late[0]) / 240
        rows.append(
            [
                60 * np.abs(synchronize(own, seen).offsets - truth).max()
                for own in (cameras, list(map(without_pose, cameras)))
            ]
        )
    for name, errors in zip(("calibrated", "uncalibrated"), np.array(rows).T):
        print(f"Simulated, {name}: worst camera of each take, frames: {np.round(errors, 2)}")


def world() -> None:
    clips, random, ring = load_corpus("val"), np.random.default_rng(0), ring_cameras()
    wrong = Similarity(
        quaternions.to_matrix(quaternions.from_rotvec(np.radians([100, 20, 40]))), np.ones(3), 1000.0
    )
    for name, cameras in (("level", ring), ("rolled", list(map(rolled, ring, _ROLLS)))):
        changed, tilts = 0, []
        for points in map(_points, clips):
            points += random.normal(0, 0.01, points.shape)
            changed += correct_world(points, COCO_17, cameras)[0] is not None
            change = correct_world(wrong.apply(points), COCO_17, [camera.moved(wrong) for camera in cameras])[
                0
            ]
            tilts.append(
                90.0 if change is None else np.degrees(np.arccos((change.rotation @ wrong.rotation)[2, 2]))
            )
        print(f"{name} cameras: {changed} of {len(clips)} sound worlds changed;", end=" ")
        print(
            f"tilt left in a wrong one, at 50, 90 and 100%: {np.percentile(tilts, [50, 90, 100]).round(1)}°"
        )


def balance() -> None:
    model, options = built_in_body(), SolveOptions(cache_folder=user_cache() / "detections")
    for footage in ("keypoints", "videos"):
        views = balance_views(data_folder(), footage)
        cameras, seen = [view.camera for view in views], load_keypoints(views, options)
        calibrated = scored_joints(solve_keypoints(views, seen, model, options).performances[0].motion)
        for find in (False, True):
            lenses = (
                [guessed_camera(c.name, own.size or c.size) for c, own in zip(cameras, seen)]
                if find
                else cameras
            )
            rig = calibrate_from_performer(lenses, seen, _BALANCE_HEIGHT, find_lenses=find)
            placed = [replace(view, camera=camera) for view, camera in zip(views, rig.cameras)]
            joints = scored_joints(solve_keypoints(placed, seen, model, options).performances[0].motion)
            moved = align_points(joints.reshape(-1, 3), calibrated.reshape(-1, 3)).apply(joints)
            distance, tilt, _ = camera_errors(rig.cameras, cameras)
            print(
                f"{footage}, lenses {'unknown' if find else 'given'}: worst camera {100 * distance:.1f} cm,",
                f"floor {tilt:.1f}°, solve {position_errors(moved, calibrated).mean():.1f} mm once aligned",
            )
        for steps in ((1, 1, 1, 1), (1, 2, 1, 1)):
            errors = []
            for late in np.array([(0, 15, 7, 3), (15, 0, 4, 12), (5, 9, 15, 0)]):
                if footage == "videos":
                    cut = filmed_late(views, late, steps)
                else:
                    cut = [started_late(own, frames, step) for own, frames, step in zip(seen, late, steps)]
                errors.append(np.abs(60 * synchronize(cameras, cut).offsets - (late - late[0])).max())
            print(f"{footage}, cam02 at {60 // steps[1]} fps: shifts found within {max(errors):.2f} frames")


def boards() -> None:
    folder = data_folder() / "video"
    views = guessed_views([folder / "balance-4cam" / "calibration" / "intrinsics"])
    rig, truth = (
        from_board(views, parse_board("checker:4x7:60mm"), True, False, None),
        balance_views(data_folder(), "keypoints"),
    )
    ratios = [camera.focal_length / view.camera.focal_length for camera, view in zip(rig.cameras, truth)]
    print(f"balance-4cam checkerboards: focal lengths off by {np.round(100 * (np.array(ratios) - 1), 2)} %")
    for name in ("charuco-sideways-4cam", "seated-4cam"):
        board, views = (
            read_board(folder / name / "calibration" / "charuco.toml"),
            guessed_views([folder / name / "videos"]),
        )
        rig, finder = from_board(views, board, True, False, None), BoardFinder(board)
        unseen = np.full((len(board.corners), 2), np.nan)
        footages = [open_footage(view.footage) for view in views]
        frames = range(min(map(len, footages)))
        pixels = np.array(
            [
                [unseen if (c := finder.find(p)) is None else c for _, p in f.pictures(frames)]
                for f in footages
            ]
        )
        points = triangulate(rig.cameras, pixels)
        errors = np.linalg.norm([camera.project(points) for camera in rig.cameras] - pixels, axis=-1)
        sides = np.linalg.norm(np.diff(points.reshape(-1, *board.grid[::-1], 3), axis=1), axis=-1)
        print(
            f"{name}: worst camera's median {max(rig.errors):.2f} px; triangulated corners "
            f"{np.sqrt(np.nanmean(errors**2)):.2f} px RMS; squares {1000 * np.nanmean(sides):.2f} mm"
        )


def depth() -> None:
    def travel(clip: Clip) -> float:
        return float(np.ptp(clip.motion.root[:180, :2], axis=0).max())

    motion = (
        max((clip for clip in _long_clips() if travel(clip) < 0.8), key=travel).motion[:180].resampled(30.0)
    )
    motion = motion.moved(Similarity(np.eye(3), -motion.root.mean(0) * (1, 1, 0)))
    truth, sensors = (
        wear_markers(motion, "Vicon 53", np.random.default_rng(0), misplaced=True)[0].positions,
        depth_simulation.ring_sensors(),
    )
    with tempfile.TemporaryDirectory() as name:
        depth_simulation.record(Path(name, "wand"), sensors, depth_simulation.wand_path(60))
        depth_simulation.record(Path(name, "take"), sensors, truth, motion)
        take = read_depth_take(Path(name, "take"), Path(name, "wand"))
    change = depth_simulation.world_from_take(take.positions, truth)
    errors = 1000 * depth_simulation.nearest_errors(change.apply(take.positions), truth)
    print(
        f"{take.seen.sum(1).mean():.1f} of 53 markers a frame,",
        f"mean {errors.mean():.1f} mm, 95% within {np.percentile(errors, 95):.1f} mm",
    )
    joints = scored_joints(solve_take(take, built_in_body()).motions[0].moved(change))
    print(f"Labelled and solved: limb joints {position_errors(joints, scored_joints(motion)).mean():.1f} mm")


def speed() -> None:
    clip, cameras = max(load_corpus("val"), key=lambda clip: len(clip.motion)), ring_cameras()
    seen = capture(cameras, [_points(clip)])
    for find in (False, True):
        with stopwatch() as spent:
            calibrate_from_performer(cameras, seen, 1.75, find_lenses=find)
        lenses = "unknown" if find else "given"
        print(f"4 cameras, {len(seen[0])} frames, lenses {lenses}: {spent.wall:.1f} s, {spent.cpu:.1f} CPU s")


def main() -> None:
    tables = {"performer": performer, "sync": sync, "world": world, "balance": balance}
    tables |= {"boards": boards, "depth": depth, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=list(tables))
    arguments = parser.parse_args()
    for name in [arguments.table] if arguments.table else tables:
        tables[name]()


if __name__ == "__main__":
    main()
