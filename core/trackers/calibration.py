"""The performer's size, and where the devices sit on them, from one T-pose.

Rotations are simple: in a T-pose head and wrists all face the way that the line between the hands
gives. Positions are not, since a long arm and a controller held far out look alike. Shape, device
offsets and the pose's own faults are therefore estimated together, each with a Gaussian prior. The
offsets share one factor, so trackers that already are joints get hardly any. A stated height settles
most of what is left open.
"""

from __future__ import annotations

import numpy as np

from ..body.model import BodyModel
from ..body.soles import sole_points
from ..errors import InputError
from ..geometry import quaternions
from ..observations.trackers import TRACKED_JOINTS, TRACKER_NAMES, TrackerTake
from .settings import T_POSE


def head_height(model: BodyModel, betas: np.ndarray | None = None) -> float:
    """Of the head joint above the soles, in a T-pose."""
    return float(_measures(model, model.shape(betas))[0])


def shape_for_head_height(model: BodyModel, wanted: float) -> np.ndarray:
    short, tall = (model.shape_for_height(height) for height in (1.5, 1.9))
    low, high = head_height(model, short), head_height(model, tall)
    return short + (tall - short) * (wanted - low) / (high - low)


def aligned(take: TrackerTake, frame: int) -> TrackerTake:
    """The take with the rotations of head and wrists, given a T-pose in `frame` (counted from 0)."""
    positions, rotations = _held_pose(take, frame)
    across = positions[1] - positions[2]
    facing = quaternions.about_z(np.arctan2(across[1], across[0]))
    return take.remounted(quaternions.multiply(quaternions.conjugate(rotations), facing))


def calibrated(
    take: TrackerTake, frame: int, model: BodyModel, height: float | None
) -> tuple[TrackerTake, np.ndarray]:
    """An `aligned` take moved onto the joints, and the body's shape."""
    betas, (ahead, above, beyond), _ = _estimate(take, frame, model, height, floor_known=True)
    offsets = np.array([[0.0, ahead, -above], [-beyond, 0.0, 0.0], [beyond, 0.0, 0.0]])
    return take.remounted(quaternions.IDENTITY, offsets), betas


def floor_under_headset(
    take: TrackerTake, frame: int | None, model: BodyModel, height: float | None
) -> float:
    """The floor's Z under the T-pose of an `aligned` take, or else under a head that is mostly up.

    Not `ground.floor.find_floor`: no foot is tracked, and the body is solved only once the floor is known.
    """
    if frame is not None:
        return _estimate(take, frame, model, height, floor_known=False)[2]
    standing = head_height(model, None if height is None else model.shape_for_height(height))
    return float(np.nanpercentile(take.positions[:, 0, 2], 90)) - standing


def _estimate(
    take: TrackerTake, frame: int, model: BodyModel, height: float | None, floor_known: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """The likeliest shape, mount offsets and floor."""
    positions, rotations = _held_pose(take, frame)
    head, left, right = quaternions.rotate(quaternions.conjugate(rotations[0]), positions)
    middle = (left + right) / 2
    measured = np.array([head[2], middle[2], (left[0] - right[0]) / 2, middle[1] - head[1]])

    count, ordinary = model.shape_count, _measures(model, model.shape())
    jacobian = np.zeros((4, count + 4))
    jacobian[:, :count] = np.transpose([_measures(model, step) - ordinary for step in np.eye(count)])
    jacobian[3, count] = jacobian[0, count + 1] = jacobian[2, count + 2] = jacobian[:2, -1] = 1.0
    residuals, sigmas = measured - ordinary, np.array(T_POSE.pose_sigma)
    if height is not None:
        growth = [model.height(0.1 * step) - model.height() for step in np.eye(count)]
        jacobian = np.vstack([jacobian, np.pad(10 * np.array(growth), (0, 4))])
        residuals = np.append(residuals, height - model.height())
        sigmas = np.append(sigmas, T_POSE.height_sigma)

    mean = np.concatenate([np.zeros(count), T_POSE.mount_share * np.array(T_POSE.usual_mount), [0.0]])
    covariance = np.diag(
        np.concatenate([np.ones(count), np.square(T_POSE.mount_sigma), [0.0 if floor_known else 1e4]])
    )
    stature = T_POSE.stature_sigma * model.shape_for_height(model.height() + 0.08)
    covariance[:count, :count] += np.outer(stature, stature)
    covariance[count:-1, count:-1] += T_POSE.mount_share_sigma**2 * np.outer(
        T_POSE.usual_mount, T_POSE.usual_mount
    )
    expected = jacobian @ covariance @ jacobian.T + np.diag(sigmas**2)
    estimate = mean + covariance @ jacobian.T @ np.linalg.solve(expected, residuals - jacobian @ mean)
    return estimate[:count], estimate[count:-1], float(estimate[-1])


def _measures(model: BodyModel, betas: np.ndarray) -> np.ndarray:
    """A T-pose's head height, wrist height, half span, and how far the head is ahead of the wrists."""
    skeleton = model.skeleton(betas)
    head, left, right = skeleton.rest[skeleton.indices(*TRACKED_JOINTS)]
    soles = sole_points(skeleton)
    floor, middle = (skeleton.rest[soles.bones] + soles.offsets)[:, 1].mean(), (left + right) / 2
    return np.array([head[1] - floor, middle[1] - floor, (left[0] - right[0]) / 2, head[2] - middle[2]])


def _held_pose(take: TrackerTake, frame: int) -> tuple[np.ndarray, np.ndarray]:
    """Positions (3, 3) and rotations (3, 4) around `frame`. Refuses what is no T-pose."""
    number = frame + take.first_frame
    if not 0 <= frame < len(take):
        last = take.first_frame + len(take) - 1
        raise InputError(
            f"{take.name} has frames {take.first_frame} to {last}. T-pose frame {number} is not one."
        )
    if not take.seen[frame].all():
        lost = TRACKER_NAMES[int(take.seen[frame].argmin())]
        raise InputError(f"{take.name} has lost the {lost} in frame {number}. Name another T-pose frame.")
    radius = round(T_POSE.still_span * take.fps)
    near = np.arange(max(frame - radius, 0), min(frame + radius + 1, len(take)))
    near = near[take.seen[near].all(1)]
    near = near[
        np.linalg.norm(take.positions[near] - take.positions[frame], axis=-1).max(1) < T_POSE.still_distance
    ]
    positions = take.positions[near].mean(0)
    head, left, right = positions
    span, drop = np.linalg.norm((left - right)[:2]), head - (left + right) / 2
    level = (
        abs(left[2] - right[2]) < T_POSE.most_tilt * span
        and -T_POSE.most_rise * span < drop[2] < T_POSE.most_drop * span
    )
    if span < T_POSE.least_span or not level or np.linalg.norm(drop[:2]) > T_POSE.most_offset * span:
        raise InputError(
            f"{take.name} has no T-pose in frame {number}. Name one in which the performer stands upright "
            "and looks ahead, with the arms straight out to the sides and the palms down."
        )
    return positions, quaternions.normalize(quaternions.make_continuous(take.rotations[near]).sum(0))
