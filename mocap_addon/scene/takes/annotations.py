"""What a Motion carries beside its poses, to and from the record: its rate, contacts, channels and gaps."""

import json
from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Object, Scene

from ....core.body.contacts import PALMS, SUPPORT_NAMES, Contacts, Kind, Partner
from ....core.body.motion import Motion
from ...properties.cleanup import CONTACT_PATHS
from ..animation import actions, layers
from ..animation.layers import BaseTake
from ..faces.channels import read_face
from ..units import scene_fps
from .record import ABSENT, TakeRecord, was_fitted

CHANNEL, _CONTACTS = "channel ", "contacts"


def playing_records(obj: Object) -> list[tuple[BaseTake, TakeRecord]]:
    """Each strip or action that plays a take, from the bottom up."""
    return [
        (layers.as_take([entry]), TakeRecord(entry.action, entry.slot))
        for entry in layers.split_stack(obj)[0]
    ]


def played_fps(scene: Scene, obj: Object) -> float:
    """The rate at which the armature plays in real time. Importers change the scene's without asking."""
    rates = set()
    for take, record in playing_records(obj):
        fps, (start, end), (first, last) = record.fps(scene), take.scene_range, take.action_range
        stretch = (end - start) / abs(last - first) if take.linear and last != first else 1.0
        rates.add(scene_fps(scene) if was_fitted(fps, stretch, scene) else fps)
    return rates.pop() if len(rates) == 1 else scene_fps(scene)


def annotated(scene: Scene, obj: Object, motion: Motion, frames: np.ndarray) -> Motion:
    """`motion`, which the armature plays at `frames`, with what its takes have recorded there."""
    absent, channels = np.zeros(len(frames), bool), dict[str, np.ndarray]()
    parts, owners = list[Contacts | None](), np.full(len(frames), -1)
    for take, record in playing_records(obj):
        if not take.linear:
            continue
        own = take.action_frames(frames)
        inside = (frames >= take.scene_range[0]) & (frames <= take.scene_range[1])
        for table in record.get("tables", ()):
            if table.startswith(CHANNEL) and (rows := record.read(table, own[inside])) is not None:
                channel = channels.setdefault(table.removeprefix(CHANNEL), np.zeros(len(frames)))
                channel[inside] = np.nan_to_num(rows[:, 0])
        rows = record.read(ABSENT, own[inside])
        absent[inside] = rows is not None and np.isfinite(rows[:, 0])
        parts.append(_read_contacts(record, own[inside]))
        owners[inside] = (
            sum(map(len, filter(None, parts[:-1]))) + np.arange(inside.sum()) if parts[-1] else -1
        )
    contacts = Contacts.joined([*filter(None, parts)])[owners] if len(frames) and owners.min() >= 0 else None
    present = ~absent if absent.any() else None
    motion = replace(
        motion, fps=played_fps(scene, obj), present=present, contacts=contacts, channels=channels
    )
    return motion.with_face(read_face(bpy.context, obj, frames))


def annotate(record: TakeRecord, motion: Motion, frames: np.ndarray) -> None:
    """What `motion` does not carry stays as it is recorded. Its face is not recorded, but keyed."""
    if motion.present is not None:
        record.write(ABSENT, frames, np.where(motion.present, np.nan, 1.0))
    for name, values in motion.with_face(None).channels.items():
        record.write(CHANNEL + name, frames, values)
    if (contacts := motion.contacts) is not None:
        partners = list(dict.fromkeys([*_partners(record), *contacts.partners]))
        touched = np.array([partners.index(each) for each in contacts.partners])[contacts.rows]
        record.update(partners=json.dumps([[each.kind.value, each.name, each.part] for each in partners]))
        record.write(_CONTACTS, frames, np.hstack([contacts.planted, contacts.on_floor, touched]))


def forget(record: TakeRecord, frames: np.ndarray) -> None:
    """For frames that now hold another take."""
    for table in list(record.get("tables", ())):
        record.write(table, frames, None)


def _partners(record: TakeRecord) -> list[Partner]:
    stored = json.loads(record.get("partners", "[]"))
    return [Partner(Kind(kind), name, part) for kind, name, part in stored] or [Partner()]


def _read_contacts(record: TakeRecord, frames: np.ndarray) -> Contacts | None:
    """None unless every frame has them. The animator's contact keys overrule the solve."""
    rows = record.read(_CONTACTS, record.action_frames(np.rint(record.take_frames(frames))))
    if rows is None or not len(rows) or np.isnan(rows).any():
        return None
    planted, on_floor, touched = rows.reshape(len(rows), 3, len(SUPPORT_NAMES)).swapaxes(0, 1)
    partners = tuple(_partners(record))
    holding = np.zeros(planted.shape, bool)
    holding[:, PALMS] = np.take(
        [each.kind is not Kind.SCENERY for each in partners], np.rint(touched[:, PALMS]).astype(int)
    )
    curves = [
        each for each in actions.slot_curves(record.action, record.slot) if each.data_path in CONTACT_PATHS
    ]
    ends = [end for curve in curves if len(curve.keyframe_points) for end in curve.range()]
    # They say nothing of frames that were joined on afterwards.
    inside = (frames >= min(ends, default=np.inf)) & (frames <= max(ends, default=-np.inf))
    for curve in (curve for curve in curves if len(curve.keyframe_points) and not curve.mute):
        column, keyed = CONTACT_PATHS.index(curve.data_path), actions.evaluate(curve, frames) > 0.5
        # A hand's keys are about the ground, so one that is off does not end a hold.
        changed = inside & (keyed != ((planted[:, column] > 0.5) & ~holding[:, column]))
        touched[changed & keyed, column] = 0
        planted[changed, column] = keyed[changed]
        on_floor[changed & ~keyed, column] = 0.0
    return Contacts(planted, on_floor, np.rint(touched).astype(int) if len(partners) > 1 else None, partners)
