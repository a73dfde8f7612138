"""A rendered room with nobody in it."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.cameras import aimed_camera
from kinesolve.core.observations.keypoints import Keypoints
from kinesolve.core.video.background.gravity import UprightEdges, search_directions
from kinesolve.core.video.background.scenery import read_scenery
from kinesolve.core.video.background.tracking import BackgroundTracker
from kinesolve.core.video.input.footage import Reader, open_footage
from kinesolve.core.video.types import SolveOptions, View

from tests.support.clips import write_video
from training.rendering import render_room, room_texture

FRAMES, SIZE, TEXTURE = 24, (480, 320), room_texture(np.random.default_rng(0))
STEPS = np.linspace(0, 1, FRAMES)[:, None]


def scenery(folder, shift=(0, 0, 0), pan=(0, 0, 0), guess=1.0, **options):
    positions = np.array([1.0, 3.0, 1.5]) + STEPS * shift
    targets = positions + (0.5, 4.0, -0.7) + STEPS * pan
    cameras = [aimed_camera("phone", *pair, SIZE, 400.0) for pair in zip(positions, targets)]
    video = write_video(
        Path(folder) / "room.mp4", [render_room(TEXTURE, camera) for camera in cameras], fps=12
    )
    times, corners = np.arange(FRAMES) / 12, options.get("camera_motion") != "still"
    with closing(BackgroundTracker(open_footage(video), times, range(FRAMES), corners, folder)) as tracker:
        points = np.zeros((FRAMES, 1, 1, 2))
        nobody = Keypoints(("nose",), points, points[..., 0], times, SIZE, background=tracker.result())
    view = View(cameras[0].zoomed(guess), video, guessed_lens=guess != 1)
    found = read_scenery(view, nobody, SolveOptions(**options), alone=True)
    return found, cameras[-1].rotation @ cameras[0].rotation.T


def degrees_between(a, b):
    return np.degrees(quaternions.angle_between(quaternions.from_matrix(a), quaternions.from_matrix(b)))


def test_a_still_camera_has_no_path_and_the_edges_show_the_vertical(tmp_path):
    found, _ = scenery(tmp_path)
    assert found.rotations is None and not found.travels
    guess = quaternions.normalize(np.array([0.08, -0.1, 1.0]))
    edges = UprightEdges.among(list(found.edges), guess, 0.3, lambda ups: np.zeros(len(ups)))
    up = search_directions(lambda ups: np.sum(edges.residuals(ups) ** 2, axis=-1), guess, 0.3)
    assert np.degrees(np.arccos(up[2])) < 1.0


def test_a_pan_gives_the_rotation_and_the_lens(tmp_path):
    found, truth = scenery(tmp_path, pan=(1.6, 0, 0.3), guess=1.3)
    assert not found.travels and found.zoom * 1.3 == pytest.approx(1, abs=0.05)
    assert degrees_between(found.rotations[-1], truth) < 0.06 * degrees_between(np.eye(3), truth)


def test_walking_forward_is_not_taken_for_a_tilt(tmp_path):
    found, truth = scenery(tmp_path, shift=(0.2, 1.8, 0))
    assert found.travels and degrees_between(found.rotations[-1], truth) < 1.0


def test_the_animator_can_say_that_it_stands_still(tmp_path):
    assert scenery(tmp_path, pan=(1.0, 0, 0), camera_motion="still")[0].rotations is None


def test_the_background_of_the_same_footage_is_not_read_twice(tmp_path, monkeypatch):
    first, _ = scenery(tmp_path, pan=(1.6, 0, 0.3))
    monkeypatch.delattr(Reader, "read")
    second, _ = scenery(tmp_path, pan=(1.6, 0, 0.3))
    np.testing.assert_array_equal(first.rotations, second.rotations)
    np.testing.assert_array_equal(np.vstack(first.edges), np.vstack(second.edges))
