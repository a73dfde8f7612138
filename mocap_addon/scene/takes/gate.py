"""The one way in which a tool reads and writes the poses of a take, on any rig.

`read_excerpt` gives the take's own keys in the world, at the take's own rate: without layers, controls, the
animator's constraints, F-curve modifiers and pins, whatever Rest Position shows. `TakeExcerpt.write` keys a
result in a new version, under all of those again, and changes no other frame.
"""

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Context, Object

from ....core.body.motion import Motion
from ....core.body.props import Prop
from ....core.body.skeleton import SMPL_NAMES
from ....core.cleanup.ranges import fade_weights, mix
from ....core.errors import InputError
from ....core.hands.holds import holds_of
from ....core.hands.regrip import regripped
from ....core.retarget.mapping.parts import ARMS
from ... import reports
from ...properties.common import is_body
from ...settings import TOOLS
from .. import props
from ..animation.layers import BaseTake
from ..armatures.motion import motion_frames, pelvis_carriers, read_motion, write_motion
from ..armatures.under_layers import yielding_joints
from ..faces.channels import changed_units
from ..faces.showing import show_face
from ..rigs.rig_motion import Playback, read_any_motion, write_any_motion
from . import held_pins
from .annotations import annotated
from .held_pins import HeldPins
from .record import TakeRecord
from .versions import new_version

SOURCE_PATH = "source_path"  # a table: the pelvis's location keys, as they would be if nobody had moved them


@dataclass(frozen=True, eq=False)
class TakeExcerpt:
    """The frames and joints of a take that a tool changes. Holds no Blender data, so it outlives an undo."""

    take: BaseTake
    motion: Motion
    frames: np.ndarray  # the frame of each pose, in the take's action
    chosen: slice  # the poses to change; the others are their surroundings
    joints: np.ndarray  # (J,) bool
    fade: int = 0
    playback: Playback | None = None  # of a foreign rig
    carriers: np.ndarray | None = None  # (F, 4, 4) of our own, so that it may be moved while a job runs
    pins: HeldPins | None = None
    with_pins: bool = False  # whether `motion` has what the pins changed
    fingerprint: bytes | None = None

    def check(self, obj: Object) -> None:
        """Refuses if the take is no longer the one that was read."""
        entry = self.take.check(obj)[0]
        if self.fingerprint not in (None, TakeRecord(entry.action, entry.slot).fingerprint()):
            raise InputError(
                f"{obj.name} was edited while the job ran, so nothing was changed. Run it again."
            )

    def write(
        self,
        context: Context,
        obj: Object,
        result: Motion,
        label: str,
        amount: float = 1.0,
        lift: float = 0.0,
    ) -> str:
        """Keys the chosen part of `result` in a new version, and returns a status line.

        `lift` is how far the tool raised the take as a whole, in metres. Its pins and its source follow.
        """
        weights = amount * fade_weights(len(self.motion), self.chosen, self.fade)
        mixed, lifts = mix(self.motion, result, weights, self.joints), np.outer(weights, (0, 0, lift))
        contacts = self.motion.contacts if result.contacts is None else result.contacts
        mixed = replace(
            mixed, contacts=contacts, channels={**mixed.channels, **result.with_face(None).channels}
        )
        joints, rows, carried = self.joints, self.chosen, dict[Object, Prop]()
        if contacts is not None and self.motion.contacts is not None:
            mixed = replace(mixed, contacts=contacts.with_touches_of(self.motion.contacts))
            if not result.props and self.motion.contacts[rows].touches():  # else they were solved together
                mixed, carried = self._regripped(context, obj, mixed, lifts)
                joints = joints | np.isin(mixed.skeleton.names, ARMS)
        final = mixed
        if self.pins and not self.with_pins:
            final = self.pins.restored(mixed, slice(*rows.indices(len(mixed))), lifts)
            joints = joints | np.isin(mixed.skeleton.names, SMPL_NAMES)
        frames = self.frames[rows]
        with self.take.alone(obj):
            original = obj.animation_data.action
            with new_version(context, obj, label) as record:
                self._key(context, obj, final[rows], joints)
                for thing, prop in carried.items():
                    props.rekey_prop(context, thing, prop[rows], self.take.scene_frames(frames), label)
                if carried:
                    props.link_props(record, props.linked_props(obj).values())
                if self.pins:
                    changes = self.pins.changes if self.with_pins else held_pins.changes_between(mixed, final)
                    keyed = final[rows] if is_body(obj) else read_any_motion(context, obj, frames)
                    held_pins.write_changes(record, changes[rows], keyed, frames)
                    reports.warnings += self.pins.problems(
                        mix(self.pins.keyed, final, 1.0 * (weights > 0)), lifts
                    )
                if lift:
                    earlier = record.read(held_pins.LIFT, frames)
                    record.write(
                        held_pins.LIFT,
                        frames,
                        lifts[rows, 2:] + (0 if earlier is None else np.nan_to_num(earlier)),
                    )
                if self.carriers is not None and (path := record.read(SOURCE_PATH, frames)) is not None:
                    moves = (mixed.root - self.motion.root - lifts)[rows, :, None]
                    record.write(
                        SOURCE_PATH,
                        frames,
                        path + np.linalg.solve(self.carriers[rows, :3, :3], moves)[..., 0],
                    )
            return f'Keyed {len(frames)} frames as "{record.action.name}"; "{original.name}" is kept'

    def _regripped(
        self, context: Context, obj: Object, changed: Motion, lifts: np.ndarray
    ) -> tuple[Motion, dict[Object, Prop]]:
        """With its hands on what they held; and the props that have gone along with them."""
        held = holds_of(self.motion)
        with self.take.alone(obj):
            objects = {
                n: each for n, each in props.linked_props(obj).items() if n in held and self.take.linear
            }
        old = {
            n: props.read_prop(context, each, self.take.scene_frames(self.frames))
            for n, each in objects.items()
        }
        lifted = {name: prop.at(prop.places + lifts, prop.quats) for name, prop in old.items()}
        changed = regripped(replace(self.motion, root=self.motion.root + lifts, props=lifted), changed)
        return changed, {
            objects[name]: prop
            for name, prop in changed.props.items()
            if not np.allclose(prop.poses, old[name].poses, 0, 1e-6, equal_nan=True)
        }

    def _key(self, context: Context, obj: Object, motion: Motion, joints: np.ndarray) -> None:
        rows, first = self.chosen, int(self.frames[self.chosen][0])
        face = motion.face
        changes_face = face is not None and changed_units(context, obj, self.frames[rows], face).any()
        if is_body(obj):
            carriers = None if self.carriers is None else self.carriers[rows]
            write_motion(context, obj, motion, first, joints=joints, carriers=carriers)
        else:
            write_any_motion(context, obj, motion, first, playback=self.playback and self.playback[rows])
        if changes_face:
            reports.warnings += show_face(context, obj, self.frames[rows])


def read_excerpt(
    context: Context,
    obj: Object,
    take: BaseTake,
    span: tuple[int, int] | None = None,
    margin_seconds: float = 0.0,
    *,
    with_pins: bool = False,
) -> TakeExcerpt:
    """The action's frames `span`, by default all, with what is animated within the margin. All joints.

    A tool that must meet poses as they are keyed, such as the ends of a loop, reads them `with_pins`.
    """
    with take.alone(obj):
        record, animated = TakeRecord.of(obj), motion_frames(obj)
        first, last = span or (int(animated[0]), int(animated[-1]))
        fps = record.fps(context.scene)
        start, end = first - round(margin_seconds * fps), last + round(margin_seconds * fps)
        for pin, _ in () if with_pins else held_pins.pins_within(record, animated):
            # A pin is solved whole, also if the span has only a part of it.
            reach = pin.ease + round(TOOLS.pin_margin * fps)
            low, high = animated[pin.start] - reach, animated[pin.stop - 1] + reach
            if low <= last and high >= first:
                start, end = min(start, low), max(end, high)
        start = min(first, max(start, animated[0]))
        frames = np.arange(start, max(last, min(end, animated[-1])) + 1)
        playback = None if is_body(obj) else Playback.of(context, obj, frames)
        carriers = None if playback else pelvis_carriers(context, obj, frames)
        if playback:
            keyed = annotated(context.scene, obj, playback.motion(context), frames)
        else:
            keyed = read_motion(context, obj, frames, fingers=True)
        changes, spans = held_pins.read_changes(record, keyed, frames), held_pins.pins_within(record, frames)
        stale, fingerprint = held_pins.changed_frames(record, frames).any(), record.fingerprint()
    pins = None
    if spans or stale:
        shown = take.scene_frames(frames) if take.linear else None
        played = keyed if shown is None else read_any_motion(context, obj, shown, fingers=is_body(obj))
        pins = HeldPins.of(spans, changes, keyed, played, yielding_joints(context, obj, keyed.skeleton.names))
    motion = keyed if with_pins else held_pins.with_changes(keyed, changes, -1.0)
    chosen, joints = slice(first - start, last - start + 1), np.ones(len(keyed.skeleton), bool)
    return TakeExcerpt(
        take, motion, frames, chosen, joints, 0, playback, carriers, pins, with_pins, fingerprint
    )
