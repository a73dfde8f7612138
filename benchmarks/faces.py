"""Faces and sound: `python -m benchmarks.faces [rendered|real|head|sound|speed]`.

The face should add at most 20% to a solve's time, and nothing where it is too small to read.
"""

from __future__ import annotations

import argparse
import gzip
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import cv2
import numpy as np
from kinesolve.core.body.face_units import GAZE, UNITS, both, columns
from kinesolve.core.calibration.sync.sound import SAMPLE_RATE, Sound, delay
from kinesolve.core.face.track import FaceTrack
from kinesolve.core.formats.face.livelink import read_livelink
from kinesolve.core.geometry import quaternions
from kinesolve.core.video.faces.following import FacesAlone
from kinesolve.core.video.faces.reading import Readings, face_network
from kinesolve.core.video.faces.solve import head_rotations
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.input.footage import open_footage
from kinesolve.core.video.input.sound import read_sound
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import SolveOptions

from training.corpus import data_folder
from training.portraits import Sitter, facing_camera

CAMERA = facing_camera((224, 256), 128.0)
SCORED = {
    "Jaw": ("jawOpen",), "Left blink": ("eyeBlinkLeft",), "Right blink": ("eyeBlinkRight",),
    "Smile": both("mouthSmile"), "Brow raise": ("browInnerUp", *both("browOuterUp")),
    "Inner brow": ("browInnerUp",), "Frown": both("browDown"), "Pucker": ("mouthPucker",),
    "Look left": ("eyeLookOutLeft",), "Look down": ("eyeLookDownLeft",),
}  # fmt: skip
# The model-labelled events of the data's index, by frame, with the units that show each.
EVENTS = {
    "face_winks.mp4": {
        6: ("eyeBlinkLeft",), 14: ("eyeBlinkLeft",), 40: ("eyeBlinkRight",), 57: both("eyeBlink"),
        302: ("browInnerUp",), 316: ("jawOpen",),
    },
    "face_jaw.mp4": {95: both("eyeBlink"), 138: ("jawOpen",)},
    "face_small_nod.mkv": {33: ("jawOpen",), 56: both("eyeBlink")},
}  # fmt: skip
# Frames in which the face rests, model-labelled from the pictures.
RESTING = {
    "face_winks.mp4": range(2), "face_jaw.mp4": range(50, 59), "face_webcam.mp4": range(15),
    "face_small_nod.mkv": range(20), "face_small_shake.mkv": range(15),
}  # fmt: skip
EXPRESSIONS = [column for column, unit in enumerate(UNITS) if unit not in GAZE]


def followed(pictures: Iterable[np.ndarray], times: np.ndarray) -> FaceTrack:
    faces = FacesAlone(face_network())
    found = {
        row: read for row, picture in enumerate(pictures) if (read := faces.read(picture, times[row])[0])
    }
    points, shades = (
        np.array([getattr(each, name) for each in found.values()]) for name in ("points", "shades")
    )
    return Readings(np.array(list(found)), np.zeros(len(found), int), points, shades).track(0, times)


def performed(seed: int, step: int) -> tuple[FaceTrack, np.ndarray, np.ndarray, np.ndarray]:
    """A random head acts every `step`th row of the real take. Also its times, weights and rotations."""
    with tempfile.TemporaryDirectory() as folder:
        packed = data_folder() / "face" / "livelink_range_of_motion.csv.gz"
        (path := Path(folder, "take.csv")).write_bytes(gzip.decompress(packed.read_bytes()))
        take = read_livelink(path)
    random, rows = np.random.default_rng(seed), slice(seed % step, None, step)
    sitter, times, weights = Sitter.drawn(random), take.times[rows], take.weights[rows].clip(0, 1)
    rotvecs = np.sin(times[:, None] / (2.3, 3.7, 4.3) + random.uniform(0, 6, 3)) * np.radians([12, 20, 6])
    pictures = (sitter.picture(*pose, CAMERA, random) for pose in zip(weights, rotvecs, strict=True))
    return followed(pictures, times), times, weights, rotvecs


def scores(track: FaceTrack, times: np.ndarray, truth: np.ndarray, rotvecs: np.ndarray) -> list[str]:
    found = track.weights(times)
    cells = [
        np.corrcoef(*(each[:, columns(*units)].mean(1) for each in (found, truth)))[0, 1]
        for units in SCORED.values()
    ]
    true = quaternions.multiply(quaternions.from_matrix(CAMERA.rotation), quaternions.from_rotvec(rotvecs))
    errors = np.degrees(quaternions.angle_between(head_rotations(track, CAMERA, times), true))
    return [
        *(f"{cell:.2f}" for cell in cells),
        f"{np.nanmean(errors):.1f} / {np.nanpercentile(errors, 95):.1f}",
    ]


def rendered() -> None:
    _head("Face", *SCORED, "Head, °: mean / 95%")
    for seed in (1, 2, 3):
        _row(seed, *scores(*performed(seed, 4)))


def real() -> None:
    _head("Clip", "Face, px", "Events: frame, and the least of its units within two frames", "At rest")
    for name, resting in RESTING.items():
        footage = open_footage(data_folder() / "face" / name)
        assert (times := footage.times) is not None
        whole = followed((picture for _, picture in footage.pictures()), times)
        width = 0.14 / np.median(whole.seen.pixel)
        for size in (width, *(size for size in (100, 60) if size < width / 1.2)):
            small = (
                cv2.resize(p, None, None, size / width, size / width, cv2.INTER_AREA)
                for _, p in footage.pictures()
            )
            weights = (whole if size == width else followed(small, times)).weights(times)
            peaks = [
                f"{frame}: {weights[frame - 2 : frame + 3, columns(*units)].max(0).min():.2f}"
                for frame, units in EVENTS.get(name, {}).items()
            ]
            _row(name, f"{size:.0f}", "; ".join(peaks), f"{weights[resting][:, EXPRESSIONS].max():.2f}")


def head() -> None:
    _head("signing_help", "Head bowed, °: least / median / most")
    views = guessed_views([data_folder() / "clips" / "signing_help.mkv"])
    for label, face in (("Without the face", False), ("With it", True)):
        motion = solve_views(views, SolveOptions(face=face, fingers=False)).performances[0].motion
        bowed = -np.degrees(np.arcsin(motion.forward()[1][:, motion.skeleton.index("head"), 2, 2]))
        _row(label, " / ".join(f"{each:.0f}" for each in np.percentile(bowed, (0, 50, 100))))


def sound() -> None:
    random, levels = np.random.default_rng(0), (20, 6, 0, -6, -12)
    _head("Recording", *(f"{level} dB" for level in levels))
    for path in (data_folder() / "clips" / "fall_and_lie.mp4", data_folder() / "face" / "face_webcam.mp4"):
        assert (heard := read_sound(path)) is not None
        whole, cells = heard.samples, []
        for level in levels:
            errors = []
            for late in random.integers(1, len(whole) // 3, 20):
                noise = whole.std() * 10 ** (-level / 20) * random.normal(size=(2, len(whole) - late))
                found = delay(Sound(whole[:-late] + noise[0]), Sound(whole[late:] + noise[1]))
                errors += [] if found is None else [1000 * abs(found - late / SAMPLE_RATE)]
            cells.append(f"{len(errors)} of 20, {max(errors):.1f} ms" if errors else "0 of 20")
        _row(f"{path.stem}, {len(whole) / SAMPLE_RATE:.1f} s", *cells)


def speed() -> None:
    """The faces' own stage is timed by difference, with the detections of an earlier solve."""
    _head("Footage", "Without the face, CPU s", "The face", "Added")
    for name in (
        "face/face_small_nod.mkv",
        "clips/signing_book.mkv",
        "clips/hip_hop.mp4",
        "clips/lab_walk.mp4",
    ):
        views, rounds = guessed_views([data_folder() / name]), []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as folder:
                marks = [time.process_time()]
                for face in (False, False, True):
                    solve_views(views, SolveOptions(face=face, cache_folder=Path(folder)))
                    marks.append(time.process_time())
            rounds.append(np.diff(marks))
        whole, cached, with_face = np.min(rounds, axis=0)
        _row(
            Path(name).stem,
            f"{whole:.1f}",
            f"{with_face - cached:.2f}",
            f"{(with_face - cached) / whole:.0%}",
        )


def _head(*names: str) -> None:
    _row(*names)
    _row(*["---"] * len(names))


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (rendered, real, head, sound, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    for part in [parts[chosen]] if chosen else parts.values():
        part()


if __name__ == "__main__":
    main()
