"""The silhouette as evidence of the pose."""

import numpy as np
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.fitting.pose import fit_motion
from kinesolve.core.fitting.terms.points import PointTerm
from kinesolve.core.fitting.terms.rotations import HoldRotations
from kinesolve.core.observations.silhouette import Silhouette
from kinesolve.core.video.monocular.outlines import Outlines

from tests.support.motions import stroll
from tests.support.one_camera import camera_at


def test_a_wrist_that_sticks_out_is_drawn_in_only_where_there_is_a_silhouette():
    motion, camera = stroll(2, fps=30, speed=0.0), camera_at(0.0, -4.0, 1.0)
    wrists = Landmarks.at_joints(motion.skeleton, ["left_wrist", "right_wrist"])
    before = camera.project(wrists.positions(motion))[..., 0]
    edge = int(before[0].max()) - 10  # about 4 cm
    mask = np.tile(10 * np.arange(128) < edge, (128, 1))
    outline = Silhouette(np.packbits(mask, axis=1), np.array([[10.0, 0, 0], [0, 10.0, 0]]))
    inside = Outlines(wrists, camera, np.array([outline, None]), np.full((2, 2), 60.0))
    terms = [PointTerm(wrists, inside), HoldRotations(motion.rotations, 1.0)]
    after = camera.project(wrists.positions(fit_motion(motion, terms, free_root=False)))[..., 0]
    assert edge - 20 < after[0].max() < edge
    np.testing.assert_allclose(after[1], before[1], atol=0.01)
