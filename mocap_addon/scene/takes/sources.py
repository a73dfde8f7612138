"""How a solved take lies on its source in time and space, so that a range can be solved again.

The *source's world* is the scene as it stood at the solve. A range is solved there, whatever has moved since,
and reaches the keys by the mapping that the solve had. So the object, the root bone, the cameras and the
markers may all be moved. If the keys themselves were moved, the frames beside the range show by how much.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.body.motion import Motion
from ....core.body.skeleton import Skeleton
from ....core.errors import InputError
from ....core.geometry import quaternions
from ....core.geometry.alignment import Similarity
from ...settings import TOOLS
from ..animation import actions
from ..animation.layers import BaseTake
from ..armatures.motion import motion_frames, pelvis_carriers, read_motion
from .gate import SOURCE_PATH, TakeExcerpt, read_excerpt
from .record import TakeRecord


def note_source(
    context: Context,
    armature: Object,
    kind: str,
    start: float,
    placed: np.ndarray | None = None,
    **details: Any,
) -> TakeRecord:
    """For the active action, just keyed. `start` is the frame on which the source begins.

    `placed` (4, 4) takes the source's world to the scene's, if they differ.
    """
    record, frames = TakeRecord.of(armature), motion_frames(armature)
    placed = np.eye(4) if placed is None else placed
    skeleton = read_motion(context, armature, frames[:1], fingers=True).skeleton
    record.update(
        source=kind,
        source_start=float(record.take_frames(start)),
        keys_from_source=np.linalg.inv(pelvis_carriers(context, armature, frames[:1])[0]) @ placed,
        rest=skeleton.rest[0] + (skeleton.rest - skeleton.rest[0]) / np.cbrt(np.linalg.det(placed)),
        betas=np.array(armature.mocap_body.get("betas", []), dtype=float),
        model=armature.mocap_body.model,
        **details,
    )
    pelvis = armature.pose.bones[skeleton.names[0]]
    record.write(SOURCE_PATH, frames, actions.read_curves(armature, pelvis.path_from_id("location"), frames))
    return record


def source_seconds(record: TakeRecord, frames: Any) -> np.ndarray:
    """The time in the source that the action's `frames` show."""
    return (record.take_frames(frames) - record.get("source_start")) / record.get("first_fps")


def source_frames(record: TakeRecord, seconds: Any) -> np.ndarray:
    """The inverse of `source_seconds`."""
    return record.action_frames(record.get("source_start") + np.asarray(seconds) * record.get("first_fps"))


def solved_span(
    context: Context, obj: Object, take: BaseTake, first: int, last: int
) -> tuple[int, int] | None:
    """Those of the action's frames that still show the source, as keys may have been cut or joined on."""
    with take.alone(obj):
        frames = motion_frames(obj)
        frames = frames[(frames >= first) & (frames <= last)]
        path = TakeRecord.of(obj).read(SOURCE_PATH, frames)
    frames = frames[:0] if path is None else frames[np.isfinite(path[:, 0])]
    return (int(frames[0]), int(frames[-1])) if len(frames) else None


@dataclass(frozen=True, eq=False)
class SolvedRange:
    """An excerpt of a solved take, with its mapping to the source. Holds no Blender data."""

    excerpt: TakeExcerpt
    seconds: np.ndarray  # (F,) in the source
    world_from_source: np.ndarray  # (F, 4, 4), in metres
    skeleton: Skeleton  # as it was solved

    @classmethod
    def read(
        cls, context: Context, obj: Object, take: BaseTake, span: tuple[int, int], margin_seconds: float = 0.0
    ) -> "SolvedRange":
        excerpt = read_excerpt(context, obj, take, span, max(margin_seconds, TOOLS.edge_seconds))
        entry, frames, carriers = take.check(obj)[0], excerpt.frames, excerpt.carriers
        record, skeleton = TakeRecord(entry.action, entry.slot), excerpt.motion.skeleton
        path = record.read(SOURCE_PATH, frames)
        if carriers is None or path is None:
            raise InputError(f"{obj.name} is not the armature of a solve. Give this action to one.")
        keyed = np.linalg.solve(carriers[:, :3, :3], (excerpt.motion.root - carriers[:, :3, 3])[..., None])[
            ..., 0
        ]
        keys_from_source = np.tile(record.array("keys_from_source").reshape(4, 4), (len(frames), 1, 1))
        edge = max(round(TOOLS.edge_seconds * excerpt.motion.fps), 1)
        keys_from_source[:, :3, 3] += bridged(keyed - path, excerpt.chosen, edge)
        rest = record.array("rest").reshape(-1, 3)
        if len(rest) == len(skeleton):
            skeleton = Skeleton(skeleton.names, skeleton.parents, rest)
        return cls(excerpt, source_seconds(record, frames), carriers @ keys_from_source, skeleton)

    def in_source(self, motion: Motion | None = None) -> Motion:
        """By default the excerpt's own, which is without pins."""
        moved = transformed(motion or self.excerpt.motion, np.linalg.inv(self.world_from_source))
        return replace(moved, skeleton=self.skeleton)

    def rows_at(self, seconds: np.ndarray) -> np.ndarray:
        """The excerpt's fractional rows at those times in the source."""
        order = np.argsort(self.seconds)
        return np.interp(seconds, self.seconds[order], order)

    def write(self, context: Context, obj: Object, solved: Motion) -> str:
        """`solved` is in the source's world, with a pose for each of the excerpt's."""
        motion = replace(transformed(solved, self.world_from_source), skeleton=self.excerpt.motion.skeleton)
        with self.excerpt.take.alone(obj):
            message = self.excerpt.write(context, obj, motion, "Solved")
            record, rows = TakeRecord.of(obj), self.excerpt.chosen
            keys_from_source = record.array("keys_from_source").reshape(4, 4)
            path = solved.root[rows] @ keys_from_source[:3, :3].T + keys_from_source[:3, 3]
            record.write(SOURCE_PATH, self.excerpt.frames[rows], path)
        return message


def transformed(motion: Motion, matrices: np.ndarray) -> Motion:
    """By one (4, 4) matrix, or one for each pose. The body keeps its size."""
    rotations = motion.rotations.copy()
    rotations[:, 0] = quaternions.multiply(quaternions.rotation_part(matrices), rotations[:, 0])
    root = (matrices[..., :3, :3] @ motion.root[..., None])[..., 0] + matrices[..., :3, 3]
    return replace(motion, rotations=rotations, root=root)


def as_matrix(change: Similarity) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = change.scale * change.rotation, change.translation
    return matrix


def with_joints_of(old: Motion, new: Motion) -> Motion:
    """`new` on the skeleton of `old`. Joints that it lacks keep their old rotations."""
    shared = [name for name in old.skeleton.names if name in new.skeleton.names]
    rotations = old.rotations.copy()
    rotations[:, old.skeleton.indices(*shared)] = new.rotations[:, new.skeleton.indices(*shared)]
    return replace(new, skeleton=old.skeleton, rotations=rotations, fps=old.fps)


def bridged(offsets: np.ndarray, chosen: slice, edge: int) -> np.ndarray:
    """(F, 3) `offsets` as the frames beside `chosen` have them, going evenly from one side to the other."""
    start, stop, _ = chosen.indices(len(offsets))
    sides = {start - 1: offsets[max(start - edge, 0) : start], stop: offsets[stop : stop + edge]}
    known = {at: np.nanmedian(side, 0) for at, side in sides.items() if np.isfinite(side).any()}
    known = known or {start: np.nanmedian(offsets, 0)}
    return np.column_stack(
        [np.interp(np.arange(len(offsets)), list(known), column) for column in np.array([*known.values()]).T]
    )
