"""The bodies that were solved from a marker take, on the markers' own frames."""

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Context, Object

from ....core.body.motion import Motion
from ....core.body.props import Prop
from ....core.errors import InputError
from ....core.geometry.alignment import Similarity
from ....core.markers.subject.fitted_body import FittedSubject
from ....core.observations.marker_take import MarkerTake
from ...properties.markers import solved_armatures
from ..animation import layers
from ..animation.layers import BaseTake
from ..armatures.motion import read_motion
from ..references import DataBlockRef
from ..takes.record import TakeRecord
from ..takes.sources import SolvedRange, solved_span, source_frames, transformed, with_joints_of
from .results import parsed_layout
from .takes import world_from_take


@dataclass(frozen=True, eq=False)
class MarkerRange:
    """A performer in some frames of the markers, in the world of the solve. Holds no Blender data."""

    armature: DataBlockRef
    solved: SolvedRange
    subject: FittedSubject
    seconds: np.ndarray  # of the subject's poses
    source_from_world: np.ndarray  # (4, 4) for the markers, which may have been moved since

    def markers(self, take: MarkerTake) -> MarkerTake:
        matrix = self.source_from_world
        return replace(take, positions=take.positions @ matrix[:3, :3].T + matrix[:3, 3])

    @property
    def scale(self) -> float:
        """Of the world of the solve, against the markers' present one."""
        return float(np.cbrt(np.linalg.det(self.source_from_world)))

    def in_world(self, prop: Prop) -> Prop:
        """The inverse of `markers`."""
        back = np.linalg.inv(self.source_from_world)
        return prop.moved(Similarity(back[:3, :3] * self.scale, back[:3, 3], 1 / self.scale))

    def write(self, context: Context, motion: Motion) -> str:
        """`motion` has a pose for each of the subject's."""
        rows = np.interp(self.solved.seconds, self.seconds, np.arange(len(self.seconds)))
        return self.solved.write(
            context, self.armature.get(), with_joints_of(self.solved.excerpt.motion, motion.sampled(rows))
        )


def read_range(context: Context, root: Object, armature: Object, frames: slice, wider: slice) -> MarkerRange:
    """`frames` of the markers are to be solved again, and those `wider` are read."""
    fps, numbers = round(root.mocap_take.fps, 4), np.arange(root.mocap_take.frame_count)
    ends, seconds = numbers[frames][[0, -1]] / fps, numbers[wider] / fps
    found = []
    for take, record in _takes_of(root, armature):
        low, high = np.sort(source_frames(record, [ends[0], ends[1] + 0.999 / fps]))
        first = int(np.ceil(low - 1e-3))
        if span := solved_span(context, armature, take, first, max(int(high - 1e-4), first)):
            found.append((take, record, span))
    if not found:
        raise InputError(
            f"{armature.name} plays nothing that was solved from these frames of {root.name}. "
            "Change the range, or assign the solved action."
        )
    if len(found) > 1:
        layers.only_take(armature, [take for take, _, _ in found])
    take, record, span = found[0]
    margin = max(ends[0] - seconds[0], seconds[-1] - ends[1]) + 1 / record.get("first_fps")
    stretch = (
        abs(float(np.diff(record.action_frames([0, 1]))[0]))
        * record.get("first_fps")
        / record.fps(context.scene)
    )
    solved = SolvedRange.read(context, armature, take, span, margin * stretch)
    offsets = parsed_layout(root, record.get("offsets"))
    motion = replace(solved.in_source().sampled(solved.rows_at(seconds)), fps=fps)
    subject = FittedSubject(record.get("performer"), motion, offsets.landmarks, offsets.spread)
    back = record.array("source_from_markers").reshape(4, 4) @ np.linalg.inv(world_from_take(context, root))
    return MarkerRange(DataBlockRef(armature), solved, subject, seconds, back)


def read_performers(context: Context, root: Object) -> list[FittedSubject]:
    """Where the markers stand now, with the animator's layers. A body is absent where its keys were cut."""
    performers = []
    for armature in solved_armatures(context, root):
        found = read_range(context, root, armature, slice(None), slice(None))
        solved, take = found.solved, found.solved.excerpt.take
        frames, motion = solved.excerpt.frames, solved.excerpt.motion
        low, high = sorted(take.action_range)
        if take.linear and low <= frames[0] + 1 and high >= frames[-1] - 1:
            motion = read_motion(context, armature, take.scene_frames(frames), fingers=True)
        motion = solved.in_source(motion).sampled(solved.rows_at(found.seconds))
        motion = transformed(motion, np.linalg.inv(found.source_from_world))
        slack, keyed = 1 / solved.excerpt.motion.fps, solved.seconds[solved.excerpt.chosen]
        present = (found.seconds > keyed.min() - slack) & (found.seconds < keyed.max() + slack)
        present &= True if motion.present is None else motion.present
        motion = replace(motion, fps=found.subject.motion.fps, present=None if present.all() else present)
        performers.append(replace(found.subject, motion=motion))
    return performers


def _takes_of(root: Object, armature: Object) -> list[tuple[BaseTake, TakeRecord]]:
    entries = [(take, take.check(armature)[0]) for take in layers.base_takes(armature)]
    records = [(take, TakeRecord(entry.action, entry.slot)) for take, entry in entries]
    return [(take, record) for take, record in records if record.get("markers") == root]
