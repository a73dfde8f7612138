"""How the hands hold their controllers, when there is no T-pose to tell.

Each VR runtime has its own controller pose, and games let players turn and shift it as they like. So the
grip is measured: over a take a wrist averages out to nearly straight, and a controller swings about it.
Devices have a head's axes here: they point along -Y, with Z up and X to the left.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import quaternions
from ..geometry.paths import smoothstep
from ..observations.settings import SAMPLES
from ..observations.trackers import TrackerTake
from .gaps import head_heading, interpolate_gaps
from .settings import GRIP, T_POSE

_OUTWARD = np.array([[1.0, 1.0, 1.0], [-1.0, 1.0, 1.0]])  # the left side's vectors, for both sides
_MIRRORED = np.array([[1.0, 1.0, 1.0, 1.0], [1.0, 1.0, -1.0, -1.0]])  # likewise its quaternions
# From a controller that points along the fingers, with the thumb on top, to the left wrist.
_HANDSHAKE = np.array([0.5, -0.5, 0.5, -0.5])


@dataclass(frozen=True, eq=False)
class Grip:
    quats: np.ndarray  # (2, 4) each wrist's axes in its controller's
    places: np.ndarray  # (2, 3) each controller's origin in its wrist's axes


def named_grip(name: str) -> Grip:
    pitch, place = GRIP.poses[name]
    quat = quaternions.multiply(quaternions.from_rotvec(np.radians([pitch, 0.0, 0.0])), _HANDSHAKE)
    return Grip(quat * _MIRRORED, np.array(place) * _OUTWARD)


def sample(take: TrackerTake) -> TrackerTake:
    """Enough of the take, without gaps, for the functions below."""
    take, step = interpolate_gaps(take), max(int(take.fps / SAMPLES.rate + 0.01), 1)
    step = min(step, len(take) - 1)
    first = max((len(take) - step * SAMPLES.dense_frames) // 2, 0)
    frames = slice(first, first + step * SAMPLES.dense_frames, step)
    return replace(
        take, positions=take.positions[frames], rotations=take.rotations[frames], fps=take.fps / step
    )


def misfit(take: TrackerTake, grip: Grip | None = None) -> float:
    """In degrees: the wrists' mean strain, and more if the hands swing about a point outside the arms.

    Without a `grip` the trackers are the joints themselves.
    """
    joints = take if grip is None else on_joints(take, grip)
    strain = np.degrees(quaternions.angle_between(joints.rotations[:, 1:], _forearms(joints))).mean()
    outside = _from_pivots(joints)
    outside[:, 0] = np.minimum(outside[:, 0], 0)  # a stiff arm swings about its elbow
    return float(strain + GRIP.pivot_weight * np.linalg.norm(outside, axis=-1).mean())


def controller_misfit(take: TrackerTake) -> float:
    return min(misfit(take, named_grip(name)) for name in GRIP.poses)


def measured_grip(take: TrackerTake) -> Grip:
    """From the movement alone. It errs by about 25 degrees."""
    grip = named_grip("grip")
    for _ in range(2):  # the arms are placed by the grip before
        grip = _grip_for(take, grip, _forearms(on_joints(take, grip)))
    return grip


def likeliest_grip(take: TrackerTake) -> tuple[str, Grip]:
    """A runtime's pose, which gives way to the measured grip, `fit`, as that departs from it."""
    name = min(GRIP.poses, key=lambda name: misfit(take, named_grip(name)))
    named, measured = named_grip(name), measured_grip(take)
    apart, (near, far) = np.degrees(quaternions.angle_between(named.quats, measured.quats)).max(), GRIP.custom
    share = float(smoothstep((apart - near) / (far - near)))
    places = named.places + share * (measured.places - named.places)
    return name if share < 0.5 else "fit", Grip(quaternions.slerp(named.quats, measured.quats, share), places)


def on_joints(take: TrackerTake, grip: Grip) -> TrackerTake:
    """The head and wrist joints of whoever wears the headset and holds the controllers so."""
    ahead, above, _ = T_POSE.usual_mount
    offsets = np.vstack([[0.0, ahead, -above], -grip.places])
    return take.remounted(np.vstack([quaternions.IDENTITY, grip.quats]), offsets)


def _grip_for(take: TrackerTake, before: Grip, straight: np.ndarray) -> Grip:
    """The grip in which the wrists have the world rotations `straight` (F, 2, 4) on average."""
    quats = (
        _mean_rotation(quaternions.multiply(quaternions.conjugate(take.rotations[:, 1:]), straight))
        * _MIRRORED
    )
    if np.degrees(quaternions.angle_between(*quats)) < GRIP.uneven:
        quats = np.tile(quaternions.slerp(quats[0], quats[1], 0.5), (2, 1))
    quats = quats * _MIRRORED
    place = before.places[0] + _from_pivots(on_joints(take, Grip(quats, before.places))).mean(0)
    return Grip(quats, np.clip(place, GRIP.nearest, GRIP.farthest) * _OUTWARD)


def _forearms(joints: TrackerTake) -> np.ndarray:
    """(F, 2, 4) the rotations of straight wrists, on arms whose elbows hang down and a little out."""
    heading = head_heading(joints.rotations[:, 0], joints.fps)[:, None]
    arms = quaternions.rotate(
        quaternions.conjugate(heading), joints.positions[:, 1:] - joints.positions[:, :1]
    )
    arms = arms * _OUTWARD - GRIP.shoulder
    reach, along = np.linalg.norm(arms, axis=-1, keepdims=True), quaternions.normalize(arms)
    cosine = np.minimum(reach / max(np.percentile(reach, 98), GRIP.shortest_arm), 0.98)
    elbow = quaternions.normalize(GRIP.elbow - along * (along @ GRIP.elbow)[..., None])
    sine = np.sqrt(1 - cosine**2)
    fingers, back = cosine * along - sine * elbow, sine * along + cosine * elbow
    straight = quaternions.from_matrix(np.stack([fingers, back, np.cross(fingers, back)], axis=-1))
    usual = quaternions.multiply(straight, quaternions.from_rotvec(np.radians(GRIP.usual_wrist)))
    return quaternions.multiply(heading, usual * _MIRRORED)


def _from_pivots(joints: TrackerTake) -> np.ndarray:
    """(2, 3) each wrist, as for a left hand, from the point in its axes that accelerates least."""
    axes = quaternions.to_matrix(joints.rotations[:, 1:]) * _OUTWARD[:, None]
    swing, travel = np.diff(axes, 2, axis=0), np.diff(joints.positions[:, 1:], 2, axis=0)
    ridge = GRIP.least_swing**2 * len(joints) * np.eye(3)
    hessian = np.einsum("fhab,fhac->hbc", swing, swing) + ridge
    return np.linalg.solve(hessian, np.einsum("fhab,fha->hb", swing, travel)[..., None])[..., 0]


def _mean_rotation(quats: np.ndarray) -> np.ndarray:
    """(2, 4) from (F, 2, 4)."""
    return np.linalg.eigh(np.einsum("fha,fhb->hab", quats, quats))[1][..., -1]
