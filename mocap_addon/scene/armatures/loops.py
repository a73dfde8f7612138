"""Close Loop on a take, together with the root bone or the object that carries a character's travel."""

from dataclasses import replace

import numpy as np
from bpy.types import Context, Object

from ....core.body.cycles import lap_of
from ....core.body.motion import Motion
from ....core.cleanup.loops import close_loop, close_path
from ....core.geometry import quaternions
from ....core.retarget.rig import NONE
from ..animation.transforms import read_basis, write_poses
from ..rigs.rig_motion import Playback, sample_poses, write_any_motion
from ..takes.gate import TakeExcerpt


def write_loop(context: Context, obj: Object, excerpt: TakeExcerpt, blend: int, turn: float) -> str:
    """Keys the excerpt as a loop in a new version, and returns a status line."""
    tail = slice(max(len(excerpt.motion) - blend - 1, 0), len(excerpt.motion))
    closed = close_loop(excerpt.motion, blend, turn)
    with excerpt.take.alone(obj):
        message = replace(excerpt, chosen=tail, fade=0).write(context, obj, closed, "Loop")
        if excerpt.playback and excerpt.joints[0]:
            _close_root(context, obj, excerpt, closed, blend, tail)
    return message


def _close_root(
    context: Context, obj: Object, excerpt: TakeExcerpt, closed: Motion, blend: int, tail: slice
) -> None:
    """An engine takes the root's travel away, so the root must end one lap on, as the body does."""
    assert excerpt.playback
    binding, frames = excerpt.playback.binding, excerpt.frames
    for bone in (binding.controls.root, NONE):
        owner = obj if bone == NONE else obj.pose.bones[binding.rig.names[bone]]
        basis = read_basis(owner, frames)
        if not np.allclose(basis, basis[0], atol=1e-6):
            break
    else:
        return
    body = Playback.of(context, obj, frames[tail]).motion(context)
    poses = sample_poses(context, obj, binding, [max(bone, 0)], frames)[bone]
    basis = (basis @ np.linalg.inv(poses) @ close_path(poses, lap_of(closed), blend, closed.fps))[tail]
    write_poses(obj, frames[tail], [(owner, basis[:, :3, 3], quaternions.rotation_part(basis))])
    write_any_motion(context, obj, body, int(frames[tail.start]))
