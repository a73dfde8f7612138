"""The tuned numbers of props. They were chosen on the real takes, with and without props."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RigidSettings:
    """Finding rigid bodies. Play is how far the distance between two markers strays from its usual value."""

    fewest_frames: int = 8  # that show a distance, to call it steady; and that a trial looks at
    steady_share: float = 0.95  # of the frames, over which the play is averaged
    least_play: float = 0.0005  # metres that always count as rigid
    flex: float = 0.016  # of a body's length, the most play that it may have: a golf club's has 0.011
    tighter: float = 4.0  # times less play, at which some of a group's markers are a body of their own
    least_travel: float = 0.1  # metres: what moves less is scenery
    usual_play: float = 0.0012  # metres, the most of a prop that does not bend
    longest_segment: float = 0.7  # metres, of the markers on one part of a body
    frames: int = 48  # that are sampled to measure play
    joint_play: float = 0.07  # metres: a part of a body has less to some marker beyond its joint
    clear: float = 0.18  # metres from a body's landmarks, beyond which a marker is not on it
    marked_end: float = 0.15  # metres from a wrist or an ankle, within which a limb's last marker is
    uncertainties: tuple[float, float] = (0.12, 0.2)  # metres, of a sure body and of a poor one
    doubts: tuple[float, float] = (0.95, 0.68)  # the share of either that may be left without a prop
    searches: int = 12  # moments of a raw take at which groups are looked for
    window_seconds: float = 1.5  # before and after each, that are sampled closely


@dataclass(frozen=True)
class PropFitSettings:
    """The fit of a prop."""

    grip_sigmas: tuple[float, float] = (0.01, 2.0)  # m/s and rad/s, of a hand on what it holds
    calmest: tuple[float, float] = (1.0, 5.0)  # m/s^2 and rad/s^2 that any held prop may have in a gap
    iterations: int = 6  # of the prop with the arms
    resting_speed: float = 0.015  # m/s, under which a prop may have been put down
    resting_play: float = 2.5  # sigmas of its markers, within which it must then stay


RIGID, PROP_FIT = RigidSettings(), PropFitSettings()
