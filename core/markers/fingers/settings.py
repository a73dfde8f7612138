"""The tuned numbers of the fingers from markers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FingerMarkerSettings:
    """Chosen by trial on two real finger takes and on simulated sets. Lengths are in metres."""

    rounds: int = 6  # of fitting poses and offsets in turn
    stand_off: float = 0.012  # from a finger's axis to the centre of a marker on its back
    first_sigma: float = 0.008  # of a marker before its offset is known
    sigma: float = 0.003  # afterwards
    palm_sigma: float = 0.005  # of a marker on the hand or wrist
    farthest: float = 0.018  # by which an offset may differ from its usual place
    unusual_cost: float = 0.001  # of mean residual, by which places must beat the usual ones
    wrist_sigma: float = 0.015  # of the wrist's position, as the body's markers give it
    unplaced_wrist_sigma: float = 0.1  # likewise where their places are unknown
    wrist_angle_sigma: float = 0.3  # radians, of its rotation
    arm_sigma: float = 0.1  # radians by which the arm gives way to reach the hand
    worst_residual: float = 0.03  # mean; above it the markers are not on these fingers
    acceleration: float = 100.0  # rad/s^2, usual for a finger's joint
    fit_rate: float = 60.0  # poses a second, at the most


FINGER_MARKERS = FingerMarkerSettings()
