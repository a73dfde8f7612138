from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.motion.take import write_take
from kinesolve.core.geometry import quaternions

from tests.support.motions import stroll
from training.selection import KINDS, frame_chances, impossible_frames, kinds_of, load_for_training


def test_a_clip_is_cut_where_an_elbow_bends_backwards(tmp_path):
    motion = stroll(180, fps=60)
    motion.rotations[80:90, motion.skeleton.index("left_elbow")] = quaternions.from_rotvec(
        np.array([0, 1.0, 0])
    )
    np.testing.assert_array_equal(np.flatnonzero(impossible_frames(motion)), np.arange(80, 90))
    write_take(tmp_path / "walk.npz", motion, built_in_body())
    assert [len(clip.motion) for clip in load_for_training(tmp_path)] == [74, 84]


def test_a_rare_kind_of_motion_is_drawn_more_often(tmp_path):
    write_take(tmp_path / "walk.npz", stroll(400, fps=60), built_in_body())
    (clip,) = load_for_training(tmp_path)
    root = clip.motion.root.copy()
    root[:, 2] -= np.interp(np.arange(400), [250, 360], [0, 0.75])
    clip = replace(clip, motion=replace(clip.motion, root=root))
    (chances,), low = frame_chances([clip]), kinds_of(clip.motion) == KINDS.index("on the floor")
    assert 0.05 < low.mean() < 0.25 and np.isclose(chances.sum(), 1)
    assert chances[low].mean() > 1.7 * chances[:200].mean()
