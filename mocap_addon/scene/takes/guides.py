"""What the animator has told a video take's solve: contacts, and limbs that were posed by hand.

They are kept in the take's record, in take frames, so they follow its keys and its versions.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.body.limbs import LIMB_JOINTS
from ....core.errors import InputError
from ....core.video.input.guides import ContactGuide, Guides, PoseGuide, part_named
from ..animation import layers, nla
from ..animation.layers import BaseTake
from ..armatures.motion import posed_rotations
from .annotations import playing_records
from .record import TakeRecord
from .sources import SolvedRange, solved_span, source_seconds

POSE = "POSE"  # the kind of a guide that is no contact


def video_take(armature: Object, first: int, last: int) -> tuple[BaseTake, TakeRecord]:
    """The take that plays on these scene frames, if cameras solved it."""
    span = (first, last) if nla.is_stacked(armature) else None
    take = layers.only_take(armature, layers.editable_takes(armature, span))
    entry = take.check(armature)[0]
    if (record := TakeRecord(entry.action, entry.slot)).get("source") != "VIDEO":
        raise InputError(f'"{entry.action.name}" was not solved from cameras. Assign the solved action.')
    return take, record


def add_contact(context: Context, armature: Object, part: str, kind: str, first: int, last: int) -> str:
    """Returns the part's own name."""
    _add(context, armature, {"part": (part := part_named(part)), "kind": kind}, first, last)
    return part


def add_pose(context: Context, armature: Object, limb: str) -> None:
    """The limb as it is posed now, keyed or not."""
    context.view_layer.update()
    rotations, now = posed_rotations(armature, LIMB_JOINTS[limb]).tolist(), context.scene.frame_current
    _add(context, armature, {"part": limb, "kind": POSE, "rotations": rotations}, now, now)


def remove_guide(armature: Object, index: int) -> None:
    """By its place among `listed`."""
    rows = [(record, row) for _, record in playing_records(armature) for row in range(len(_stored(record)))]
    if not 0 <= index < len(rows):
        raise InputError(f"{armature.name} has no such contact or pose. Choose one in the list.")
    record, row = rows[index]
    record.update(guides=json.dumps([each for at, each in enumerate(_stored(record)) if at != row]))


def listed(armature: Object) -> list[tuple[str, str, int, int]]:
    """Each guide's part and kind, and its first and last scene frame."""
    rows = []
    for take, record in playing_records(armature):
        for guide in _stored(record):
            frames = record.action_frames(guide["frames"])
            first, last = sorted(np.rint(take.scene_frames(frames) if take.linear else frames).tolist())
            rows.append((guide["part"], guide["kind"], int(first), int(last)))
    return rows


def read_guides(record: TakeRecord, solved: SolvedRange, fps: float) -> Guides:
    """On the solve's timeline of `fps`. A pose guides the frames that are solved, if it lies among them."""

    def on_timeline(action_frames: np.ndarray) -> list[int]:
        return sorted(np.rint(source_seconds(record, action_frames) * fps).astype(int).tolist())

    frames, contacts, poses = solved.excerpt.frames, [], []
    start, end = on_timeline(frames[solved.excerpt.chosen][[0, -1]])
    for guide in _stored(record):
        first, last = on_timeline(own := record.action_frames(guide["frames"]))
        if guide["kind"] != POSE:
            contacts.append(ContactGuide(guide["part"], guide["kind"], first, last + 1))
        elif start <= first <= end:
            pose = solved.in_source().sampled(own[:1] - frames[0])
            joints, rotations = pose.skeleton.indices(*LIMB_JOINTS[guide["part"]]), pose.rotations.copy()
            rotations[0, joints] = guide["rotations"]
            world, places = pose.skeleton.to_world(rotations), replace(pose, rotations=rotations).joints()
            poses.append(PoseGuide(guide["part"], first, start, end + 1, world[0, joints], places[0, joints]))
    return Guides(tuple(contacts), tuple(poses))


def _add(context: Context, armature: Object, guide: dict[str, Any], first: int, last: int) -> None:
    """Replaces the guides of that part that lie within its frames."""
    if last < first:
        raise InputError(f"The range ends on frame {last}, before it starts on {first}. Exchange the two.")
    take, record = video_take(armature, first, last)
    if record.action.library:
        raise InputError(f'"{record.action.name}" is linked from another file. Make it local first.')
    if (span := solved_span(context, armature, take, *take.action_span(first, last))) is None:
        raise InputError(
            f"Frames {first} to {last} of {armature.name} were not solved from the cameras. "
            "Choose frames within the solve."
        )
    low, high = sorted(record.take_frames(span).tolist())
    kept = [
        old
        for old in _stored(record)
        if old["part"] != guide["part"] or old["frames"][0] < low - 0.5 or old["frames"][1] > high + 0.5
    ]
    record.update(guides=json.dumps([*kept, guide | {"frames": [low, high]}]))


def _stored(record: TakeRecord) -> list[dict[str, Any]]:
    return list(json.loads(record.get("guides", "[]")))
