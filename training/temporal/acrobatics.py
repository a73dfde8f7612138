"""Made-up motion in which the hands carry the weight, since the corpus has only a few minutes of it.

A routine is a random walk through key poses, with a real clip's legs, spine and head laid over it. Whatever
carries the body stays put, and between two supports the centre of mass falls freely.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.body.supports import SUPPORT_NAMES
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.paths import blur, runs
from kinesolve.core.video.fit.keypoint_model import keypoint_landmarks, part_of
from kinesolve.core.video.temporal.features import POINTS, RATE
from scipy.interpolate import PchipInterpolator

# Degrees: the trunk's pitch, the bends of hips and knees, and the arms' rise from hanging. Then the arms'
# reach in percent, what carries the body, the seconds to get there, and the poses that may follow.
_KEYS = {
    "hang": (0, 10, 15, 172, 99, "hands", 0.9, "hang pull pull raise"),
    "raise": (-30, 105, 30, 140, 95, "hands", 0.8, "hang"),
    "pull": (-10, 25, 30, 105, 35, "hands", 0.8, "hang hang over"),
    "over": (25, 60, 25, 35, 40, "hands", 0.4, "prop prop pull"),
    "prop": (15, 20, 15, 12, 98, "hands", 0.7, "prop dip over"),
    "dip": (25, 35, 50, -10, 60, "hands", 0.8, "prop"),
    "plank": (70, 5, 5, 75, 99, "both", 0.7, "plank low low low pike crouch"),
    "low": (85, 5, 5, 35, 45, "both", 0.8, "plank"),
    "pike": (120, 80, 10, 160, 98, "both", 1.0, "plank handstand"),
    "crouch": (65, 130, 125, 70, 98, "both", 0.6, "plank pike"),
    "handstand": (175, 10, 15, 172, 99, "hands", 0.9, "handstand pike"),
    "stand": (3, 8, 10, 5, 92, "feet", 0.6, "stand gather gather gather"),
    "gather": (35, 75, 75, -25, 92, "feet", 0.45, "dive dive leap spring"),
    "dive": (50, 20, 20, 135, 95, "air", 0.3, "reach"),
    "reach": (88, 45, 70, 110, 98, "hands", 0.2, "tuck"),
    "tuck": (50, 120, 125, 15, 98, "hands", 0.25, "drop"),
    "leap": (10, 15, 20, 130, 85, "air", 0.3, "drop"),
    "drop": (12, 75, 70, 35, 80, "air", 0.25, "land"),
    "land": (28, 70, 75, 30, 80, "feet", 0.3, "stand stand gather"),
    "spring": (-55, -20, 30, 175, 98, "air", 0.3, "arch"),
    "arch": (-160, -25, 25, 185, 98, "hands", 0.25, "snap"),
    "snap": (-225, 40, 15, 165, 98, "hands", 0.2, "rise"),
    "rise": (-320, 65, 30, 120, 95, "feet", 0.25, "stand"),
}
_STARTS = ("hang", "hang", "plank", "stand", "stand")
_KEY_SIGMAS = np.array([8.0, 14.0, 14.0, 9.0, 5.0])
_MASSES = np.array([{"hip": 4, "shoulder": 3, "knee": 1.5, "ear": 0.8}.get(part_of(p), 0.3) for p in POINTS])
_X, _Y, _Z = np.eye(3)


def routine(source: Motion, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """POINTS (F, P, 3) on the body of `source` and as long as it, and contacts (F, 1 + S) as in Sequences."""
    start = str(random.choice(_STARTS))
    angles, hands, feet = _keyed(start, len(source), random)
    pitch, hip, knee, rise = np.radians(angles[:, :4].T)
    points = _posed(source, pitch, hip, knee, feet, random)
    _place_arms(points, rise, angles[:, 4] / 100, blur(~hands * 1.0, 2.0), random)
    points -= (_MASSES @ points / _MASSES.sum())[:, None]

    wrists, toes = (_turned(points[:, _pair(part)], pitch * _X[:, None]).mean(1) for part in ("wrist", "toe"))
    # Hands and feet rest on one floor. A body on a bar has its weight under or over it.
    level = np.arctan2(
        wrists[:, 1] - toes[:, 1] - random.uniform(0.0, 0.15), np.abs(wrists - toes)[:, 2] + 0.1
    )
    swing = random.uniform(0.0, 0.2) * np.sin(np.arange(len(pitch)) * random.uniform(2.5, 3.5) / RATE)
    plumb = -wrists[:, 2] * wrists[:, 1] / (wrists[:, 1] ** 2 + 0.04) + swing
    pitch = pitch + blur(level * (hands & feet), 2.0) + plumb * (start == "hang")
    # A vault may go over one side.
    roll = blur(~feet * 1.0, 3.0) * random.normal(0.0, 0.5 if start == "stand" else 0.04)
    points = _turned(_turned(points, pitch * _X[:, None]), roll * _Z[:, None])
    points = quaternions.rotate(quaternions.Z_UP_FROM_Y_UP, points)

    points += _path(points, hands, feet)[:, None]
    points[..., 2] -= np.percentile(points[..., 2].min(1), 10) - random.uniform(0, 0.5) * (start == "hang")
    return points, _contacts(points, hands, feet)


def _pair(part: str) -> list[int]:
    return [POINTS.index(f"{side}_{part}") for side in ("left", "right")]


def _turned(points: np.ndarray, rotvecs: np.ndarray) -> np.ndarray:
    return quaternions.rotate(quaternions.from_rotvec(rotvecs.T)[:, None], points)


def _wander(frames: int, columns: int, random: np.random.Generator) -> np.ndarray:
    """Noise of about unit size that lasts half a second."""
    return 4.5 * blur(random.standard_normal((frames + 48, columns)), 6.0)[24:-24]


def _keyed(name: str, frames: int, random: np.random.Generator) -> tuple[np.ndarray, ...]:
    """The five numbers of the keys on each frame, and whether hands and feet carry."""
    values: list[np.ndarray] = []
    times, carriers, tempo = [-random.random()], [], random.uniform(0.8, 1.4)
    while len(values) < 2 or times[-1] < frames / RATE:
        *numbers, carrier, seconds, following = _KEYS[name]
        # Whoever stands has little choice of lean.
        sigmas = _KEY_SIGMAS * (0.3 if name == "stand" else 1.0)
        value = np.array(numbers, dtype=float) + sigmas * random.standard_normal(5)
        if values:  # after a whole turn the pitch carries on
            value[0] += 360 * np.round((values[-1][0] - value[0]) / 360)
        times.append(times[-1] + seconds * tempo * random.uniform(0.8, 1.25))
        values.append(value)
        carriers.append(carrier)
        name = str(random.choice(following.split()))
    seconds_at = np.clip(np.arange(frames) / RATE, times[1], None)
    nearest = np.array(carriers)[np.abs(seconds_at[:, None] - times[1:]).argmin(1)]
    angles = PchipInterpolator(times[1:], values)(seconds_at)
    return angles, np.isin(nearest, ("hands", "both")), np.isin(nearest, ("feet", "both"))


def _posed(
    source: Motion,
    pitch: np.ndarray,
    hip: np.ndarray,
    knee: np.ndarray,
    feet: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """(F, P, 3) in the pelvis's axes, with arms that are still to be placed."""
    at, standing = source.skeleton.index, np.clip(blur(feet * 1.0, 2.0), 0, 1)
    rotvecs = random.uniform(0.1, 0.7) * quaternions.to_rotvec(source.rotations)
    rotvecs *= (1 - 0.7 * standing)[:, None, None]
    rotvecs[:, 0] = 0.0
    rotvecs[:, source.skeleton.indices("spine1", "spine2", "spine3"), 0] += 0.09 * (hip[:, None] - 0.3)
    flat = np.clip((hip - knee - pitch + np.pi) % (2 * np.pi) - np.pi, -0.5, 0.6)
    for side in ("left", "right"):
        own = 0.2 * random.random() * (1 - standing) * _wander(len(source), 2, random).T
        rotvecs[:, at(f"{side}_hip"), 0] -= hip + own[0]
        rotvecs[:, at(f"{side}_knee"), 0] = np.clip(rotvecs[:, at(f"{side}_knee"), 0] + knee + own[1], 0, 2.5)
        rotvecs[:, at(f"{side}_ankle"), 0] += standing * flat + (1 - standing) * random.uniform(0.1, 0.7)
    motion = replace(source, rotations=quaternions.from_rotvec(rotvecs), root=0 * source.root)
    return keypoint_landmarks(POINTS, source.skeleton).positions(motion)


def _place_arms(
    points: np.ndarray, rise: np.ndarray, reach: np.ndarray, free: np.ndarray, random: np.random.Generator
) -> None:
    """The wrists keep one grip's width while they carry, and wander while they are `free`."""
    shoulders, elbows, wrists = (points[:, _pair(part)] for part in ("shoulder", "elbow", "wrist"))
    upper, lower = (np.linalg.norm(b - a, axis=-1).mean() for a, b in ((shoulders, elbows), (elbows, wrists)))
    forward = np.sin(rise)[:, None] * _Z - np.cos(rise)[:, None] * _Y
    outward = np.array([[1.0], [-1.0]]) * _X
    shoulders = shoulders + 0.05 * np.maximum(forward[:, None, 1:2], 0.0) * _Y
    wrists = (shoulders.mean(1) + (upper + lower) * reach[:, None] * forward)[:, None]
    wrists = wrists + random.uniform(0.16, 0.38) * outward
    wrists += 0.08 * free[:, None, None] * _wander(len(points), 6, random).reshape(-1, 2, 3)
    along = quaternions.normalize(wrists - shoulders)
    distance = np.clip(np.linalg.norm(wrists - shoulders, axis=-1, keepdims=True), 0.12, upper + lower - 1e-3)
    pole = (np.cross(_X, forward))[:, None] + random.uniform(0.1, 1.3) * outward
    pole = quaternions.normalize(pole - along * np.sum(pole * along, axis=-1, keepdims=True))
    near = (distance**2 + upper**2 - lower**2) / (2 * distance)
    points[:, _pair("shoulder")], points[:, _pair("wrist")] = shoulders, shoulders + distance * along
    points[:, _pair("elbow")] = shoulders + near * along + np.sqrt(np.maximum(upper**2 - near**2, 0)) * pole


def _path(points: np.ndarray, hands: np.ndarray, feet: np.ndarray) -> np.ndarray:
    """(F, 3) of the centre of mass."""
    by_hands, by_feet = (-np.diff(points[:, _pair(part)].mean(1), axis=0) for part in ("wrist", "toe"))
    steps, held = np.where(hands[1:, None], by_hands, by_feet), (hands | feet)[1:]
    frames = np.arange(len(steps))
    if held.any():
        steps = np.column_stack([np.interp(frames, frames[held], axis[held]) for axis in steps.T])
    for flight in runs(~held):
        steps[flight, 2] = steps[flight, 2].mean() + 9.81 / RATE**2 * (frames[flight].mean() - frames[flight])
    return np.cumsum(np.vstack([np.zeros(3), steps]), axis=0)


def _contacts(points: np.ndarray, hands: np.ndarray, feet: np.ndarray) -> np.ndarray:
    still = np.linalg.norm(np.gradient(points, axis=0), axis=-1) * RATE < 0.6
    planted = np.zeros((len(points), len(SUPPORT_NAMES)), dtype=bool)
    for side in ("left", "right"):
        heel, toe, wrist = (POINTS.index(f"{side}_{part}") for part in ("heel", "toe", "wrist"))
        flat = points[:, heel, 2] < points[:, toe, 2] + 0.05
        planted[:, SUPPORT_NAMES.index(f"{side}_heel")] = feet & still[:, heel] & flat
        planted[:, SUPPORT_NAMES.index(f"{side}_ball")] = feet & still[:, toe]
        planted[:, SUPPORT_NAMES.index(f"{side}_palm")] = hands & still[:, wrist]
    return np.column_stack([~hands & ~feet, planted])
