"""ARKit's 52 face units. Left and right are the performer's own, and a weight runs from 0 to 1."""

from __future__ import annotations

import numpy as np

_EYE = ("Blink", "LookDown", "LookIn", "LookOut", "LookUp", "Squint", "Wide")


def both(*stems: str) -> tuple[str, ...]:
    """The left and then the right unit of each stem, such as `eyeBlink`."""
    return tuple(stem + side for stem in stems for side in ("Left", "Right"))


# In the order in which Live Link Face writes and sends them.
UNITS = (
    *(f"eye{unit}{side}" for side in ("Left", "Right") for unit in _EYE),
    "jawForward", "jawRight", "jawLeft", "jawOpen", "mouthClose", "mouthFunnel", "mouthPucker", "mouthRight",
    "mouthLeft", *both("mouthSmile", "mouthFrown", "mouthDimple", "mouthStretch"), "mouthRollLower",
    "mouthRollUpper", "mouthShrugLower", "mouthShrugUpper",
    *both("mouthPress", "mouthLowerDown", "mouthUpperUp", "browDown"), "browInnerUp", *both("browOuterUp"),
    "cheekPuff", *both("cheekSquint", "noseSneer"), "tongueOut",
)  # fmt: skip
GAZE = both("eyeLookDown", "eyeLookIn", "eyeLookOut", "eyeLookUp")
# Radians at a weight of 1. The eyes' is the ratio of angle to weight in Live Link Face's files.
EYE_TURN, JAW_TURN = 0.61, 0.4


def columns(*units: str) -> list[int]:
    return [UNITS.index(unit) for unit in units]


def mirror_unit(name: str) -> str:
    """`eyeBlinkLeft` for `eyeBlinkRight` and the reverse; other names stay."""
    if name not in UNITS:
        return name
    return name.replace("Left", "Right") if "Left" in name else name.replace("Right", "Left")


def _turns() -> dict[str, np.ndarray]:
    pitch, yaw = np.eye(3)[:2]
    turns = {part: np.zeros((len(UNITS), 3)) for part in ("jaw", "left_eye", "right_eye")}
    turns["jaw"][columns("jawOpen", "jawLeft", "jawRight")] = JAW_TURN * np.array([pitch, yaw / 4, -yaw / 4])
    for side, out in (("Left", yaw), ("Right", -yaw)):
        looks = columns(*(f"eyeLook{way}{side}" for way in ("Down", "Up", "Out", "In")))
        turns[f"{side.lower()}_eye"][looks] = EYE_TURN * np.array([pitch, -pitch, out, -out])
    return turns


# (52, 3) each: the rotation vector that a unit gives that part, in the head's axes (Y up, facing +Z).
TURNS = _turns()
