"""The contacts of feet, hands and knees, as on-off keys in the armature's action."""

from dataclasses import replace

import numpy as np
from bpy.types import Context, Object

from ....core.body.contacts import Kind
from ....core.body.motion import Motion
from ....core.ground.limb_contacts import contacts_of
from ...properties.cleanup import CONTACT_PATHS, CONTACTS
from ..animation import actions
from ..rigs.rig_motion import read_any_motion
from .motion import motion_frames

FEET, LIMBS = slice(0, 4), slice(4, 8)


def read_contacts(
    context: Context, obj: Object, afresh: tuple[int, int] | None = None, at_hand: Motion | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The frames of the animation and their contacts (F, 8), in the order of CONTACTS.

    They are as keyed, or else the take's own. Those within the frames `afresh` are found anew.
    A motion that is `at_hand` is not read again if it is the whole animation.
    """
    frames = motion_frames(obj)
    touching, known = _keyed_contacts(obj, frames)
    if afresh:
        known &= ((frames < afresh[0]) | (frames > afresh[1]))[:, None]
    if not known.all():
        motion = at_hand if at_hand and len(at_hand) == len(frames) else read_any_motion(context, obj, frames)
        sensitivity = context.scene.mocap_cleanup.sensitivity
        judged = replace(motion, contacts=None) if afresh else motion
        planted = contacts_of(judged, sensitivity).planted_on(Kind.SCENERY)
        touching[~known] = (planted[:, : LIMBS.stop] > 0.5)[~known]
    return frames, touching


def _keyed_contacts(obj: Object, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The contacts (F, 8), and which lie within the keyed range of the feet, or of the limbs."""
    obj.mocap_contacts.check_version(obj.name)
    touching, known = np.zeros((2, len(frames), len(CONTACT_PATHS)), bool)
    curves = [c for c in actions.fcurves(obj) if c.data_path in CONTACT_PATHS and len(c.keyframe_points)]
    for curve in curves:
        if not curve.mute:
            touching[:, CONTACT_PATHS.index(curve.data_path)] = actions.evaluate(curve, frames) > 0.5
    for group in (FEET, LIMBS):
        if ends := [
            end for curve in curves if curve.data_path in CONTACT_PATHS[group] for end in curve.range()
        ]:
            known[(frames >= min(ends)) & (frames <= max(ends)), group] = True
    return touching, known


def key_contacts(obj: Object, frames: np.ndarray, touching: np.ndarray) -> None:
    """Replaces the contact keys: one wherever a contact changes, and one at either end of `frames`."""
    obj.mocap_contacts.stamp()
    for (name, label), path, column in zip(CONTACTS.items(), CONTACT_PATHS, touching.T, strict=True):
        obj[name] = False
        obj.id_properties_ui(name).update(description=f"Lock Feet holds the {label.lower()} while this is on")
        keys = np.union1d(np.flatnonzero(column[1:] != column[:-1]) + 1, [0, len(frames) - 1])
        actions.write_curves(
            obj, path, frames[keys], column[keys], group="Foot Contacts", interpolation="CONSTANT"
        )
    # Their square waves would cover the bones' curves in the Graph Editor. The Dope Sheet still shows them.
    for curve in (curve for curve in actions.fcurves(obj) if curve.data_path in CONTACT_PATHS):
        curve.hide, curve.select = True, False
