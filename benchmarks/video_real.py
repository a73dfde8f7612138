"""The video solve on balance-4cam, against Pose2Sim's published result: `python -m benchmarks.video_real`."""

from __future__ import annotations

import numpy as np
from kinesolve.core.video.association.associate import find_performers
from kinesolve.core.video.detection.weights import user_cache
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.input.sources import load_keypoints
from kinesolve.core.video.input.timeline import Timeline
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import SolveOptions

from training.corpus import data_folder

from .balance import balance_views, one_camera_error, reference_joints, scored_joints
from .baseline import triangulate_and_filter
from .scores import acceleration_errors, position_errors
from .simulation import SCORED
from .video_accuracy import BASELINE, FPS, FULL, methods, shares_within

OPTIONS = SolveOptions(fps=FPS, cache_folder=user_cache() / "detections")


def main() -> None:
    reference = reference_joints(data_folder())

    def row(label: str, joints: np.ndarray) -> None:
        errors, shake = position_errors(joints, reference), acceleration_errors(joints, 0 * joints).mean()
        print(f"| {label} | {errors.mean():.1f} | {shares_within(errors)} | {shake:.2f} |", flush=True)

    print("| Input and method | From the reference, mm | PCK3, % | PCK7, % | Acceleration, mm/frame² |")
    print("| --- " * 5 + "|")
    views = balance_views(data_folder(), "keypoints")
    keypoints = load_keypoints(views, OPTIONS)
    seen = find_performers(Timeline.of(views, keypoints, FPS, range(len(reference))), 1)[0]
    pixels = seen.pixels[:, :, [seen.names.index(name) for name in SCORED]]
    row(f"OpenPose, 4 cameras: {BASELINE}", triangulate_and_filter(seen.cameras, pixels, FPS))
    for name, motion in methods(views, keypoints):
        row(f"OpenPose, 4 cameras: {name}", scored_joints(motion))
    videos = balance_views(data_folder(), "videos")
    for label, chosen in (("OpenPose", views[:3]), ("OpenPose", views[:2]), ("Videos", videos)):
        motion = solve_views(chosen, OPTIONS).performances[0].motion
        row(f"{label}, {len(chosen)} cameras: {FULL}", scored_joints(motion))

    print("\n| One video, no calibration | Solve, mm | The detector's own 3D, mm |\n| --- | --- | --- |")
    for view in videos:
        alone = guessed_views([view.footage])
        (found,), motion = load_keypoints(alone, OPTIONS), solve_views(alone, OPTIONS).performances[0].motion
        assert found.points_3d is not None
        guesses = found.points_3d[:, 0, [found.names.index(name) for name in SCORED]]
        frames = found.confidence[:, 0].any(-1)
        ours, theirs = (
            one_camera_error(scored_joints(motion), reference),
            one_camera_error(guesses[frames], reference[frames]),
        )
        print(f"| {view.camera.name} | {ours:.0f} | {theirs:.0f} |", flush=True)


if __name__ == "__main__":
    main()
