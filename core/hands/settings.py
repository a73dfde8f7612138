"""The tuned numbers of the hand fit. Angles are in degrees."""

from __future__ import annotations

from dataclasses import dataclass

Range = tuple[float, float]


@dataclass(frozen=True)
class HandSettings:
    """Limits are rounded ranges of motion from anatomy; the sigmas were chosen by trial."""

    finger_flexions: tuple[Range, ...] = ((-15, 95), (0, 110), (0, 80))  # from the knuckle outward
    finger_spreads: tuple[Range, ...] = ((-15, 25), (-18, 15), (-42, 10), (-25, 10))  # in SMPL-H's order
    thumb_base: tuple[Range, ...] = ((-15, 70), (-45, 20), (-15, 55))  # flexion, spread, twist
    thumb_flexions: tuple[Range, ...] = ((-25, 60), (-15, 80))
    play: float = 8.0  # the limit of an angle that a joint does not have
    limit_sigma: float = 2.0  # beyond a limit

    curl_sigmas: tuple[float, ...] = (20, 28, 17)  # of a finger's three joints bending together
    knuckle_sigma: float = 18.0  # of the knuckle alone
    hook_sigmas: tuple[float, ...] = (0, 18, 12)  # of the two outer joints together
    own_sigma: float = 5.0  # of each flexion alone
    neighbour_correlation: float = 0.75  # between fingers that lie side by side
    fan_sigmas: tuple[float, ...] = (6, 0, -11, -5)  # of all fingers spreading together
    spread_sigma: float = 5.0  # of one finger
    opposition_sigmas: tuple[float, ...] = (15, -3, 10)  # of the thumb's base moving across the palm
    thumb_base_sigmas: tuple[float, ...] = (9, 13, 4)  # of each of its angles alone
    thumb_curl_sigmas: tuple[float, ...] = (10, 15)  # of its outer joints together
    thumb_own_sigma: float = 12.0  # of each alone
    hinge_sigma: float = 1.5  # of an angle that a joint does not have

    bridge_seconds: float = 0.6  # a loss this short is interpolated
    ease_seconds: float = 0.35  # in which a lost hand relaxes

    floor_distance: float = 0.12  # metres from the knuckles, within which the floor can meet the fingers
    floor_stiffness: float = 0.02  # metres through the floor, over all tips, that opening a hand is worth
    floor_seconds: float = 0.06  # sigma of the Gaussian filter on that opening


@dataclass(frozen=True)
class HoldSettings:
    """Holding a prop. In metres and seconds, chosen on the real takes with props."""

    grip_depth: float = 0.35  # of a handle under the knuckles, in lengths of the palm
    reach: float = 0.3  # from a prop's markers, within which a hand may hold it: handles are bare
    touch: float = 0.08  # from them, within which a hand is surely on it
    slip: float = 0.1  # a second, by which a holding hand may seem to move on the prop
    slip_share: float = 0.5  # of the speed at which it swings the prop, that adds to that
    guessed: float = 3.0  # times as much, for a hand without markers
    least_carry: float = 0.1  # over which a prop must go with a hand that is not surely on it
    release: float = 0.2  # over which a hold's effect on the arm and the fingers comes and goes
    slender: float = 0.35  # of its length, the most width of a prop that has a handle
    cupped: float = 0.45  # of the way to a grip, by which fingers close on anything else


HANDS, HOLDS = HandSettings(), HoldSettings()
