"""The Virtual Motion Capture protocol: Unity's humanoid bones and blend shapes, over OSC.

Unity is left-handed with Y up, and a humanoid rests in a T-pose that faces +Z. With X mirrored, those are our
rest pose's axes, so a bone's local rotation is our joint's.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...body.face_units import UNITS
from ...body.fingers import finger_mask
from ...body.motion import Motion
from ...geometry import quaternions
from ..face.livelink import LIVE_LINK_NAMES
from .osc import Message, osc_bundle, parse_osc

_FINGERS = {"Thumb": "thumb", "Index": "index", "Middle": "middle", "Ring": "ring", "Little": "pinky"}
_LIMBS = {
    "Shoulder": "collar", "UpperArm": "shoulder", "LowerArm": "elbow", "Hand": "wrist",
    "UpperLeg": "hip", "LowerLeg": "knee", "Foot": "ankle", "Toes": "foot",
} | {
    finger + bone: f"{ours}{number}"
    for finger, ours in _FINGERS.items()
    for number, bone in enumerate(("Proximal", "Intermediate", "Distal"), start=1)
}  # fmt: skip
JOINTS = {
    "Hips": "pelvis",
    "Spine": "spine1",
    "Chest": "spine2",
    "UpperChest": "spine3",
    "Neck": "neck",
    "Head": "head",
} | {side + bone: f"{side.lower()}_{joint}" for side in ("Left", "Right") for bone, joint in _LIMBS.items()}
EYES = {"LeftEye": "left_eye", "RightEye": "right_eye"}
_PREFIX, _ROOT, _MIRROR = "/VMC/Ext/", "root", np.array([-1.0, 1.0, 1.0])
_MOST_SHAPES, _LARGEST = 256, 1e6  # names of blend shapes, and any number but the time
_DEVICES, _MOST_DEVICES = ("Hmd", "Con", "Tra"), 32  # headsets, controllers and other trackers
_LONGEST_NAME = 200
_IN_A_BUNDLE = 16  # messages, which stay under a network's usual packet size
_LEG = ("LeftLowerLeg", "LeftFoot")


@dataclass(eq=False)
class VmcFrame:
    time: float | None = None  # the sender's, in seconds
    bones: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)  # offset and quaternion
    shapes: dict[str, float] = field(default_factory=dict)
    # By kind and serial number, those sent in this frame: a place and w x y z, in Unity's axes.
    devices: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)


class VmcReader:
    """VMC marks no frames. One ends when a name comes again, or when it holds all that the last one did."""

    def __init__(self) -> None:
        self._frame, self._shapes = VmcFrame(), dict[str, float]()
        self._keys, self._usual = set[str](), set[str]()
        self._local = dict[tuple[str, str], bool]()  # whether each device is sent in the room's own scale

    def read(self, datagram: bytes) -> list[VmcFrame]:
        """The frames that it completes. They hold each bone and shape as it was last sent."""
        messages = parse_osc(datagram)
        if not any(address.startswith("/VMC/") for address, _ in messages):
            raise ValueError("it is not VMC")
        frames = []
        for kind, name, numbers in [*_known(messages)]:
            if (device := (kind[:3], name))[0] in _DEVICES and not self._is_wanted(device, kind):
                continue
            key = f"{kind.removesuffix('/Local')} {name}"
            if key in self._keys:
                frames.append(self._finished())
            if kind == "Blend/Val":
                if name in self._shapes or len(self._shapes) < _MOST_SHAPES:
                    self._shapes[name] = numbers[0]
                continue
            self._keys.add(key)
            if kind == "Blend/Apply":
                self._frame.shapes = dict(self._shapes)
            elif kind == "T":
                self._frame.time = numbers[0]
            elif device[0] in _DEVICES:
                quat = quaternions.normalize(np.roll(numbers[3:], 1))
                self._frame.devices[device] = np.append(numbers[:3], quat)
            else:
                x, y, z, w = numbers[3:]
                self._frame.bones[name] = (
                    _MIRROR * numbers[:3],
                    quaternions.normalize(np.array([w, x, -y, -z])),
                )
        return [*frames, self._finished()] if self._keys and self._keys == self._usual else frames

    def _is_wanted(self, device: tuple[str, str], kind: str) -> bool:
        """A device's Local form is taken where there is one, since the other is scaled to the avatar."""
        if "Hips" in self._frame.bones or (device not in self._local and len(self._local) >= _MOST_DEVICES):
            return False
        self._local[device] = self._local.get(device, False) or kind.endswith("Local")
        return self._local[device] == kind.endswith("Local")

    def _finished(self) -> VmcFrame:
        frame, self._usual, self._keys = self._frame, self._keys, set()
        self._frame = VmcFrame(None, dict(frame.bones), frame.shapes)
        return frame


def _known(messages: list[Message]) -> Iterator[tuple[str, str, list[float]]]:
    """The kind, name and numbers of those that describe the performer."""
    layouts = {
        "Root/Pos": (1, 7),
        "Bone/Pos": (1, 7),
        "Blend/Val": (1, 1),
        "Blend/Apply": (0, 0),
        "T": (0, 1),
    } | {f"{device}/Pos{form}": (1, 7) for device in _DEVICES for form in ("", "/Local")}
    for address, values in messages:
        if (kind := address.removeprefix(_PREFIX)) in layouts:
            names, count = layouts[kind]
            numbers = [each for each in values[names : names + count] if not isinstance(each, str)]
            limit = math.inf if kind == "T" else _LARGEST
            lacking = len(numbers) < count or not all(abs(each) < limit for each in numbers)
            if lacking or (count == 7 and math.hypot(*numbers[3:]) < 0.1):
                if kind[:3] in _DEVICES:  # one that is lost must not cost the rest of its bundle
                    continue
                raise ValueError("it lacks a number" if lacking else "it has no rotation")
            name = _ROOT if kind == "Root/Pos" else str(values[0])[:_LONGEST_NAME] if names else ""
            if kind != "Bone/Pos" or name in JOINTS or name in EYES:
                yield kind, name, [float(each) for each in numbers]


def is_normalized(frame: VmcFrame) -> bool:
    """Whether the bones rest unrotated, so that the offsets down a leg and along an arm point that way."""
    ways = dict.fromkeys(_LEG, (0.0, -1.0, 0.0)) | {
        "LeftLowerArm": (1.0, 0.0, 0.0),
        "LeftHand": (1.0, 0.0, 0.0),
    }
    offsets = ((frame.bones[name][0], way) for name, way in ways.items() if name in frame.bones)
    return all(offset @ way >= np.linalg.norm(offset) / 2 for offset, way in offsets)


def posed_by(frame: VmcFrame, body: Motion) -> Motion:
    """The one-frame `body` in the frame's pose. Its path is scaled from the sender's legs to its own."""
    if "Hips" not in frame.bones:
        return body
    skeleton, rotations = body.skeleton, quaternions.identity(1, len(body.skeleton))
    fingers = finger_mask(skeleton)
    rotations[:, fingers] = body.rotations[:, fingers]  # many senders have none, and a flat hand looks dead
    for name, (_, quat) in frame.bones.items():
        if JOINTS.get(name) in skeleton.names:
            rotations[0, skeleton.index(JOINTS[name])] = quat
    place, turn = frame.bones.get(_ROOT, (np.zeros(3), quaternions.IDENTITY))
    rotations[0, 0] = quaternions.multiply(
        quaternions.Z_UP_FROM_Y_UP, quaternions.multiply(turn, rotations[0, 0])
    )
    theirs = (
        sum(np.linalg.norm(frame.bones[name][0]) for name in _LEG) if frame.bones.keys() >= {*_LEG} else 0.0
    )
    ours = np.linalg.norm(skeleton.offsets[skeleton.indices(*map(JOINTS.__getitem__, _LEG))], axis=-1).sum()
    root = quaternions.rotate(
        quaternions.Z_UP_FROM_Y_UP, place + quaternions.rotate(turn, frame.bones["Hips"][0])
    )
    return replace(
        body, rotations=rotations, root=root[None] * (ours / theirs if theirs > ours / 100 else 1.0)
    )


def vmc_datagrams(pose: Motion, seconds: float) -> list[bytes]:
    """For a motion's first frame. The face goes under ARKit's names."""
    skeleton, y_up = pose.skeleton, quaternions.conjugate(quaternions.Z_UP_FROM_Y_UP)
    offsets, quats = skeleton.offsets.copy(), pose.rotations[0].copy()
    offsets[0], quats[0] = quaternions.rotate(y_up, pose.root[0]), quaternions.multiply(y_up, quats[0])
    rows = np.hstack([offsets * _MIRROR, quats[:, 1:] * -_MIRROR, quats[:, :1]]).tolist()
    messages: list[Message] = [
        ("OK", (1,)),
        ("T", (float(seconds),)),
        ("Root/Pos", (_ROOT, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)),
        *(
            ("Bone/Pos", (name, *rows[skeleton.index(joint)]))
            for name, joint in JOINTS.items()
            if joint in skeleton.names
        ),
    ]
    if (face := pose.face) is not None:
        messages += [("Blend/Val", each) for each in zip(LIVE_LINK_NAMES[: len(UNITS)], face[0].tolist())]
        messages.append(("Blend/Apply", ()))
    messages = [(_PREFIX + kind, values) for kind, values in messages]
    return [osc_bundle(messages[at : at + _IN_A_BUNDLE]) for at in range(0, len(messages), _IN_A_BUNDLE)]
