"""Keeps the performer's contacts on a character: first those of the feet and the body, then of the hands."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.fingers import has_fingers, with_fingers, without_fingers
from ...body.motion import Motion
from ...geometry import quaternions
from ...log import logged_stage
from ..binding import Binding, usual_girth
from ..mapping.parts import ARMS, LEGS
from .gaps import PosedVolumes, hand_outlines
from .hands import fit_hands
from .performance import Performance
from .stance import fit_stance
from .volumes import Volumes, performer_volumes


@logged_stage("Keeping contacts")
def keep_contacts(
    motion: Motion, source: Motion, binding: Binding, volumes: Volumes | None, source_volumes: Volumes | None
) -> Motion:
    """`motion` is `source` as copied onto the character. The result has no fingers, as they do not change.

    Without the character's `volumes`, only the ground is kept.
    """
    bare = Volumes({}, {})
    posed = source if has_fingers(source.skeleton) else with_fingers(source[:1])
    twin = (source_volumes or performer_volumes(posed)) if volumes else bare
    theirs = PosedVolumes(
        without_fingers(source), twin, hand_outlines(posed, twin), usual_girth(source.skeleton)
    )
    performance = Performance(
        theirs, binding.leg_span / source.skeleton.leg_length, binding.leg_span, volumes is not None
    )
    outlines, motion = hand_outlines(motion, volumes or bare), without_fingers(motion)
    ours = PosedVolumes(motion, volumes or bare, outlines, binding.girth)
    fit_stance(ours, performance, binding.sole_depth)
    # The hands' unit is the leg that would go with the character's arms.
    arm, twin_arm = (
        np.linalg.norm(s.offsets[s.indices(*ARMS[0][1:])], axis=-1).sum()
        for s in (motion.skeleton, source.skeleton)
    )
    fit_hands(ours, replace(performance, leg=source.skeleton.leg_length * arm / twin_arm))
    # A joint that the rig lacks does not turn.
    skeleton, rotations = motion.skeleton, motion.rotations.copy()
    joints = skeleton.indices(*(name for limb in (*LEGS, *ARMS) for name in limb))
    joints = joints[binding.owners[joints] == joints]
    parents = ours.matrices[:, np.take(skeleton.parents, joints)]
    rotations[:, joints] = quaternions.from_matrix(parents.swapaxes(2, 3) @ ours.matrices[:, joints])
    return replace(motion, rotations=rotations, root=ours.joints[:, 0])
