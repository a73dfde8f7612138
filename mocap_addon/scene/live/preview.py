"""Shows a session's newest pose in one scene: on the animator's character, or else on the body."""

from contextlib import suppress
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.errors import InputError
from ....core.live.remote.messages import RigPose
from ....core.live.remote.posing import run_posing
from ... import preferences
from ...live import Session
from .body import LiveBody, LiveProps
from .character import LiveCharacter
from .traces import is_borrowed


class Preview:
    def __init__(self, context: Context, character: Object | None) -> None:
        self._character = LiveCharacter(context, character) if character else None
        self._body, self._props = LiveBody(preferences.body_model()), LiveProps()
        self._rig_pose: RigPose | None = None

    def start(self, session: Session, settings: Any) -> None:
        """`settings` are those of retargeting."""
        if self._character:
            self._character.reference.get().data.pose_position = "POSE"
            in_place = settings.root_motion == "IN_PLACE"
            session.pose_with(run_posing, self._character.binding, in_place, settings.plant_feet)

    def show(self, context: Context, session: Session) -> bool:
        """Tells whether there was a new pose."""
        if self._character is None:
            if (pose := session.boxes.poses.get()) is not None:
                self._body.show(context, pose)
                self._props.show(
                    context, {name: prop.poses[0] for name, prop in pose.props.items()}, np.zeros(3)
                )
            return pose is not None
        if (rig_pose := session.boxes.rig_poses.get()) is not None:
            self._character.show(context, rig_pose)
            self._rig_pose = rig_pose
            if rig_pose.props:
                self._props.show(context, rig_pose.props, self._character.origin(context))
        return rig_pose is not None

    def overrule_keys(self, context: Context) -> None:
        """After a change of frame, at which the character's own keys have posed it."""
        with suppress(InputError):  # the next pose says so
            if self._character and self._rig_pose and is_borrowed(obj := self._character.reference.get()):
                self._character.hold_still(obj, self._rig_pose)
                self._character.show(context, self._rig_pose)
