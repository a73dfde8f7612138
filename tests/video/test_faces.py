"""Faces from real footage: events, close-ups, the head in the body's solve, and the choice of a camera."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from kinesolve.core.body.face_units import columns
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.fitting.knots import Knots
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.geometry.cameras import aimed_camera
from kinesolve.core.observations.keypoints import COCO_17, Keypoints
from kinesolve.core.progress import SILENT
from kinesolve.core.video.association.observations import MultiViewObservations
from kinesolve.core.video.faces import reading
from kinesolve.core.video.faces.face_video import read_face_video
from kinesolve.core.video.faces.heads import SeenHeads, head_terms
from kinesolve.core.video.faces.solve import read_faces
from kinesolve.core.video.fit.keypoint_model import keypoint_landmarks
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.input.footage import open_footage
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import SolveOptions, View

from benchmarks.faces import EVENTS, EXPRESSIONS, RESTING, followed
from tests.support.clips import write_video
from tests.support.faces import BLINK, JAW
from training.portraits import Sitter, facing_camera

RIGHT_BLINK, SMILE = columns("eyeBlinkRight", "mouthSmileLeft")


def pictures(data, name, frames):
    return [picture for _, picture in open_footage(data / "face" / name).pictures(frames)]


def solved(path, **options):
    return solve_views(guessed_views([path]), SolveOptions(fingers=False, **options))


def test_winks_show_on_their_side_and_the_face_rests(data):
    weights = read_face_video(data / "face" / "face_winks.mp4", SolveOptions()).weights
    for frame, units in EVENTS["face_winks.mp4"].items():
        least = 0.8 if "Blink" in units[0] else 0.25
        assert weights[frame - 2 : frame + 3, columns(*units)].max(0).min() > least, frame
    assert weights[[6, 14, 40], [RIGHT_BLINK, RIGHT_BLINK, BLINK]].max() < 0.4
    assert weights[RESTING["face_winks.mp4"]][:, EXPRESSIONS].max() < 0.15


def test_a_face_on_its_side_is_found_lost_and_found_again(data):
    shown = [np.rot90(picture).copy() for picture in pictures(data, "face_jaw.mp4", range(46, 86))]
    shown[26:34] = [0 * shown[0]] * 8
    jaw = followed(shown, times := np.arange(40) / 30).weights(times)[:, JAW]
    assert jaw[[25, 34]].min() > 0.6 and jaw[[5, 29, 30]].max() < 0.15


def test_a_hand_over_the_mouth_is_noticed(data):
    shown = pictures(data, "face_webcam.mp4", range(0, 60, 3))
    for picture in shown[16:]:
        cv2.ellipse(picture, (298, 222), (65, 38), 10, 0, 360, picture[175, 280].tolist(), -1)
    covered = followed(shown, np.arange(20) / 10).covered
    assert covered[16:, 0].all() and not covered[:16].any() and not covered[:, 1].any()


def test_a_video_without_a_face_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"No face was found in wall\.mp4"):
        read_face_video(
            write_video(tmp_path / "wall.mp4", [np.full((96, 96, 3), 99, np.uint8)] * 3), SolveOptions()
        )


def test_two_people_in_a_close_up_stand_at_rest_each_with_their_face(data, tmp_path):
    left, right = (
        pictures(data, "face_winks.mp4", range(12)),
        pictures(data, "face_jaw.mp4", range(54, 78, 2)),
    )
    both = [np.hstack([cv2.resize(a, (240, 240)), cv2.resize(b, (240, 240))]) for a, b in zip(left, right)]
    solve = solved(write_video(tmp_path / "two.mp4", both, 30.0), performers=2)
    winker, yawner = (each.motion for each in solve.performances)
    assert "is a close-up" in solve.notes[0] and winker.channels["left_leg_doubt"].min() >= 1
    assert winker.face[9, BLINK] > 0.8 > 0.15 > yawner.face[9, BLINK] and yawner.face[-1, JAW] > 0.6
    joints, skeleton = winker.joints(), winker.skeleton
    assert np.ptp(joints[:, skeleton.indices("pelvis", "left_ankle")], axis=0).max() < 1e-6
    assert np.abs(winker.root[0, :2]).max() < 1e-6 and 0 < joints[0, :, 2].min() < 0.1 < yawner.root[0, 0]
    assert joints[0, skeleton.index("left_wrist"), 2] < 1.0
    leftward = np.degrees(winker.forward()[1][:, skeleton.index("head"), 0, 2])
    assert leftward[-1] - leftward[0] < -8  # she turns to her right


def test_the_face_lifts_a_bowed_head_and_a_small_face_costs_nothing(data, tmp_path, monkeypatch):
    path, pitches = data / "clips" / "signing_help.mkv", []
    for face in (False, True):
        motion = solved(path, face=face, cache_folder=tmp_path).performances[0].motion
        pitches.append(
            np.degrees(-np.arcsin(np.median(motion.forward()[1][:, motion.skeleton.index("head"), 2, 2])))
        )
        assert (motion.face is not None) == face
    assert pitches[1] < min(20, pitches[0] - 8)
    monkeypatch.delattr(reading, "FaceNetwork")
    small = [cv2.resize(picture, (320, 240)) for picture in pictures(data, "face_small_nod.mkv", range(8))]
    solve = solved(write_video(tmp_path / "small.mp4", small, 30.0))
    assert solve.performances[0].motion.face is None and "face is too small" in solve.notes[-1]


def test_the_camera_that_sees_the_face_best_reads_it():
    body = built_in_body().t_pose(90, 30.0)
    places = (0.3, -1.2, 1.5), (0, -3, 1.5), (0, 1, 1.5), (1.1, 0, 1.5)  # near, far, behind, and beside
    cameras = tuple(
        aimed_camera("", np.array(at), np.array([0, 0, 1.5]), (1920, 1080), 1500) for at in places
    )
    pixels = np.array(
        [camera.project(keypoint_landmarks(COCO_17, body.skeleton).positions(body)) for camera in cameras]
    )
    seen = MultiViewObservations(COCO_17, cameras, pixels, np.ones(pixels.shape[:3]), np.zeros((4, 90)), 30.0)
    filmed = np.ones((4, 90), bool)
    filmed[0, 45:] = False
    best = SeenHeads.of(seen, range(4), [np.eye(2, 3)] * 4).best(filmed, 30.0)
    assert best[0, :45].all() and best[1, 45:].all() and best.sum() == 90
    small = SeenHeads.of(replace(seen, pixels=pixels / 5), range(4), [np.eye(2, 3)] * 4)
    assert not small.best(filmed, 30.0).any()


def test_two_cameras_take_turns_and_agree_on_the_head(tmp_path):
    random, fps, names = np.random.default_rng(0), 10.0, COCO_17
    body, sitter = built_in_body().t_pose(8, fps), Sitter.drawn(random, 0.0)
    body.rotations[:, 0], body.root[:] = quaternions.IDENTITY, body.skeleton.rest[0]  # in the sitter's axes
    turn, front = np.array([0.1, 0.2, 0.0]), facing_camera((120, 140), 70.0)
    aside = quaternions.to_matrix(quaternions.from_rotvec(np.array([0.0, 0.5, 0.0])))
    cameras = front, front.moved(Similarity(aside, sitter.pivot - aside @ sitter.pivot))
    weights, views = np.outer(np.arange(8) % 4 == 3, np.eye(52)[JAW]), []
    for camera, muted in zip(cameras, ((4, 8), (0, 4)), strict=True):
        calm, wide = (sitter.picture(each, turn, camera, random) for each in weights[2:4])
        video = write_video(tmp_path / f"{len(views)}.mp4", [calm, calm, calm, wide] * 2, fps)
        views.append(View(camera, video, muted=(muted,)))
    pixels = np.array(
        [each.project(keypoint_landmarks(names, body.skeleton).positions(body)) for each in cameras]
    )
    seen = MultiViewObservations(names, cameras, pixels, np.ones(pixels.shape[:3]), np.zeros((2, 8)), fps)
    found = [Keypoints(names, own[:, None], np.ones((8, 1, 17)), np.arange(8) / fps) for own in pixels]
    faces = read_faces(views, found, [seen], np.zeros(2, bool), SolveOptions(), range(8), SILENT)
    assert ((faces.weights[0][:, JAW] > 0.4) == weights[:, JAW]).all()
    assert np.isfinite(faces.performers[0].heads[..., 0]).sum(1).tolist() == [4, 4]
    (term,) = head_terms(faces.performers[0], body.skeleton, Knots.at_rate(body, fps))
    assert np.degrees(quaternions.angle_between(term.targets, quaternions.from_rotvec(turn))).max() < 6
