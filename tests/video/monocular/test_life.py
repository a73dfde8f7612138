"""What makes a pose from one camera look alive: beats, collars, and room for a partner."""

from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.monocular.partners import body_balls
from kinesolve.core.video.monocular.performer import Performer
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import SolveOptions

from benchmarks.rendered import RenderedShot, rendered_video
from tests.support.footsteps import footsteps
from tests.support.one_camera import camera_at, centred, solved


def with_arms(motion, drop, inward, bend):
    """Radians under the horizontal, toward the middle and at the elbow; each is a number or (F,)."""
    rotations, at = motion.rotations.copy(), motion.skeleton.index
    for sign, side in ((-1, "left"), (1, "right")):
        down, across, elbow = (
            quaternions.from_rotvec(np.outer(sign * angle, axis))
            for angle, axis in ((drop, (0, 0, 1)), (inward, (0, 1, 0)), (bend, (0, 1, 0)))
        )
        rotations[:, at(f"{side}_shoulder")] = quaternions.multiply(across, down)
        rotations[:, at(f"{side}_elbow")] = elbow
    return replace(motion, rotations=rotations)


def wrist_gap(motion):
    left, right = motion.joints()[:, motion.skeleton.indices("left_wrist", "right_wrist")].swapaxes(0, 1)
    return np.linalg.norm(left - right, axis=-1)


def test_three_quick_claps_stay_three(tmp_path):
    apart = np.abs(np.cos(np.pi * np.clip((np.arange(48) - 15) / 6, 0, 3)))
    truth = with_arms(built_in_body().t_pose(48, 30.0), 1.3, 0.75 - 0.22 * apart, 1.5)
    video = rendered_video(RenderedShot("claps", (), "still", 10.0), truth, tmp_path)
    gap = wrist_gap(solve_views(guessed_views([video]), SolveOptions(fingers=False)).performances[0].motion)
    assert np.min(gap[[21, 27, 33]] - gap[[18, 24, 30]]) > 0.04  # of 0.11, and the detector shows 0.08


def test_collars_rise_under_arms_that_hang_from_a_bar(data):
    views = guessed_views([data / "action" / "pull_up_02.mp4"])
    motion = solve_views(views, SolveOptions(fingers=False, frames=(0, 75))).performances[0].motion
    collars = motion.rotations[:, motion.skeleton.indices("left_collar", "right_collar")]
    assert np.degrees(quaternions.to_rotvec(collars)[..., 2] * (1, -1)).max(0).min() > 15


def test_two_who_stand_close_stay_out_of_each_other(monkeypatch):
    """Their points alone would put one inside the other."""
    first = centred(footsteps(2.0, speed=0.05)[0])
    second = replace(
        first, root=first.root + np.outer(np.minimum(np.arange(len(first)) / 30 - 1.2, -0.2), (1, 0, 0))
    )
    camera = camera_at(0.0, -3.5, 1.3)

    def overlap():
        one, other = (each.motion for each in solved([first, second], camera, performers=2).performances)
        (near, radii), (far, sizes) = body_balls(one.skeleton), body_balls(other.skeleton)
        apart = np.linalg.norm(near.positions(one)[:, :, None] - far.positions(other)[:, None], axis=-1)
        trunks = np.ix_(radii > 0.07, sizes > 0.07)
        return np.median([(np.add.outer(radii, sizes) - frame)[trunks].max() for frame in apart[-15:]])

    kept_apart = overlap()
    monkeypatch.setattr(Performer, "beside", lambda self, others: self)
    assert kept_apart < 0.02 < 0.05 < overlap()
