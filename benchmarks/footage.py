"""The solve on real and rendered footage, scored and drawn: `python -m benchmarks.footage`.

Each result is drawn over its footage and from the side, into --folder. Look at those: the side view shows
faults that no figure does.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.input.footage import VIDEO_SUFFIXES, open_footage
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import Solve, SolveOptions, View

from training.corpus import data_folder
from training.selection import load_for_training

from . import rendered
from .balance import balance_views, reference_joints, scored_joints
from .captures import capture_views, clicked_distance
from .footage_pictures import contact_sheet
from .footage_scores import floor_scores, marker_errors, pose_and_world_error
from .scores import position_errors

VARIANTS = ("mirrored", "cut", "scaled", "panned")
_HEADER = (
    "| Footage | Pose / world, mm | Present | Within 3 cm of the floor | "
    "Lowest point, cm | Slide a step, cm | Travel, m | Doubtful |"
)
_PAN = np.radians(6.0)


def varied(path: Path, variant: str, folder: Path) -> Path:
    """The clip mirrored, without its first third, at 0.6 of its size, or under a pan of ±6°."""
    target, footage = folder / f"{path.stem}_{variant}.avi", open_footage(path)
    if not target.exists():
        scale, draft = 0.6 if variant == "scaled" else 1.0, target.with_stem("draft")
        size = round(footage.size[0] * scale), round(footage.size[1] * scale)
        lens = guessed_views([path])[0].camera.zoomed(0.85).matrix
        writer = cv2.VideoWriter(str(draft), cv2.VideoWriter_fourcc(*"MJPG"), footage.fps, size)
        for frame, picture in footage.pictures(
            range(len(footage) // 3 if variant == "cut" else 0, len(footage))
        ):
            if variant == "panned":
                yaw = np.array([0.0, _PAN * np.sin(2 * np.pi * frame / len(footage)), 0.0])
                warp = lens @ quaternions.to_matrix(quaternions.from_rotvec(yaw)) @ np.linalg.inv(lens)
                picture = cv2.warpPerspective(picture, warp, size)
            picture = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
            writer.write(cv2.flip(picture, 1) if variant == "mirrored" else picture)
        writer.release()
        draft.replace(target)
    return target


def solved(name: str, views: list[View], folder: Path, fps: float | None = None) -> Solve:
    solve = solve_views(views, SolveOptions(fps=fps, cache_folder=folder / "detections", fingers=False))
    performance, camera = solve.performances[0], solve.cameras_of(views)[0]
    sheet = contact_sheet(
        performance.motion, performance.doubt, camera, views[0].footage, name, solve.offsets[0]
    )
    cv2.imwrite(str(folder / f"{name}.jpg"), sheet)
    return solve


def row(name: str, solve: Solve, errors: tuple[float, float] | str = "") -> str:
    performance = solve.performances[0]
    floor, heights = (scores := floor_scores(performance.motion)).on_floor, 100 * scores.heights
    accuracy = errors if isinstance(errors, str) else f"{errors[0]:.0f} / {errors[1]:.0f}"
    cells = (
        name, accuracy, f"{scores.present:.0%}",
        f"{floor:.0%}", f"{heights.min():+.0f} to {heights.max():+.0f}", f"{100 * scores.slide:.1f}",
        f"{scores.travel:.1f}", f"{np.mean(performance.doubt >= 1):.0%}",
    )  # fmt: skip
    return f"| {' | '.join(cells)} |"


def clip_rows(folder: Path, pattern: str, variant: str | None) -> Iterator[str]:
    for path in sorted((data_folder() / "clips").glob(f"{pattern}.*")):
        truth = path.with_suffix(".npz")
        if (
            path.suffix in VIDEO_SUFFIXES
            and path.stem != "hand_close_up"
            and (variant != "panned" or truth.exists())
        ):
            video = varied(path, variant, folder) if variant else path
            solve = solved(video.stem, guessed_views([video]), folder)
            scored = truth.exists() and variant != "cut"
            yield row(
                video.stem,
                solve,
                marker_errors(solve.performances[0].motion, truth, variant == "mirrored") if scored else "",
            )


def capture_rows(folder: Path) -> Iterator[str]:
    data = data_folder()
    solve = solved("drop-jump-2cam", capture_views(data, "drop-jump-2cam"), folder)
    yield row(
        "drop-jump-2cam",
        solve,
        marker_errors(_motion(solve), data / "video" / "drop-jump-2cam" / "truth.npz"),
    )
    solve = solved("basketball-3cam", views := capture_views(data, "basketball-3cam"), folder)
    yield row("basketball-3cam", solve, f"{clicked_distance(solve, views, data):.1f} px from the clicks")
    solve = solved("balance-4cam", balance_views(data, "videos"), folder, 60.0)
    distance = position_errors(scored_joints(_motion(solve)), reference_joints(data)).mean()
    yield row("balance-4cam", solve, f"{distance:.0f} from Pose2Sim's")


def rendered_rows(folder: Path, pattern: str) -> Iterator[str]:
    clips = load_for_training("val")
    for shot in (shot for shot in rendered.SHOTS if Path(shot.name).match(pattern)):
        truth = rendered.chosen_motion(shot, clips)
        solve = solved(shot.name, guessed_views([rendered.rendered_video(shot, truth, folder)]), folder)
        errors = pose_and_world_error(scored_joints(_motion(solve)), scored_joints(truth))
        yield row(f"{shot.name} ({shot.camera}; {floor_scores(truth).travel:.1f} m)", solve, errors)


def _motion(solve: Solve) -> Motion:
    return solve.performances[0].motion


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "tables", nargs="*", default=["clips", "captures", "rendered", "panned"], help=f"or: {VARIANTS}"
    )
    parser.add_argument("--only", default="*", help="a pattern for the clips' names")
    parser.add_argument(
        "--folder", type=Path, default=Path("runs") / "footage", help="for pictures and caches"
    )
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    print(_HEADER, "| --- " * 8 + "|", sep="\n")
    for table in arguments.tables:
        if table == "captures":
            rows = capture_rows(arguments.folder)
        elif table == "rendered":
            rows = rendered_rows(arguments.folder, arguments.only)
        else:
            rows = clip_rows(arguments.folder, arguments.only, table if table in VARIANTS else None)
        for line in rows:
            print(line, flush=True)


if __name__ == "__main__":
    main()
