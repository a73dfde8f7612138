"""Proposes a take's clips: its best idle, its best cycle of each gait, and the single actions between."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..body.motion import Motion
from ..geometry.paths import blur, runs, unit_complex
from ..ground.contacts import find_contacts
from ..ground.leg_ik import both
from ..retarget.transfer.travel import headings
from .settings import CLIPS

_MOMENT = 0.1  # seconds: speeds are taken over this, and count as the distance that they cover in it


@dataclass(frozen=True)
class FoundClip:
    name: str
    first: int  # poses of the motion; a loop's last is its first again
    last: int
    loop: bool
    seam: float = 0.0


def find_clips(motion: Motion) -> list[FoundClip]:
    """In order of time."""
    if len(motion) < 4:
        return []
    take = _Take(motion)
    rests = runs(take.still & motion.shown, CLIPS.shortest * motion.fps)
    loops = [*filter(None, map(take.idle, rests)), *take.cycles()]
    best = {clip.name: clip for clip in sorted(loops, key=lambda clip: -clip.seam)}
    free = motion.shown.copy()
    for span in (*rests, *(slice(clip.first, clip.last + 1) for clip in loops)):
        free[span] = False
    # What runs into a cycle is only its first or last steps, or a turn between two of them.
    edges = {0, len(motion), *(edge for rest in rests for edge in (rest.start, rest.stop))}
    single = [
        run
        for run in runs(free, CLIPS.shortest * motion.fps)
        if {run.start, run.stop} <= edges or run.stop - run.start > CLIPS.longest_loop * motion.fps
    ]
    actions = [
        FoundClip(f"Action {n}", run.start, run.stop - 1, False) for n, run in enumerate(single, start=1)
    ]
    return sorted([*best.values(), *actions], key=lambda clip: clip.first)


class _Take:
    """The body in leg lengths, as it is seen from its own place and heading."""

    def __init__(self, motion: Motion) -> None:
        self.motion, self.fps, self.heading = motion, motion.fps, headings(motion)
        self.joints = joints = motion.joints() / motion.skeleton.leg_length
        speeds = np.gradient(blur(joints, _MOMENT * self.fps), axis=0) * self.fps
        self.still = np.linalg.norm(speeds, axis=-1).max(1) < CLIPS.still_speed
        around = joints - joints[:, :1]
        level = (around[..., 0] + 1j * around[..., 1]) * unit_complex(-self.heading)[:, None]
        self.poses = np.stack([level.real, level.imag, around[..., 2]], axis=-1)
        pace = np.gradient(blur(self.poses, _MOMENT * self.fps / 4), axis=0) * self.fps * _MOMENT
        self.states = np.concatenate([self.poses, pace], axis=-1)
        self.standing = find_contacts(motion).reshape(-1, 2, 2).any(-1)

    def idle(self, rest: slice) -> FoundClip | None:
        """None for the T-pose with which a take starts or ends."""
        wrists = self.poses[rest, both(self.motion.skeleton, "wrist")]
        if np.median(np.abs(wrists[..., 0]).min(1)) > 0.6:
            return None
        length = min(round(0.8 * (rest.stop - rest.start)), round(CLIPS.longest_loop * self.fps))
        firsts = np.arange(rest.start, rest.stop - length)
        seams = self._seams(firsts, firsts + length)
        first, crouched = int(firsts[seams.argmin()]), self._is_crouched(rest)
        upright = np.median(self.poses[rest, self.motion.skeleton.index("head"), 2]) > 0.3
        name = "Lie" if not upright else "Crouch Idle" if crouched else "Idle"
        # A longer rest has more life in it, and hides its seam better.
        return FoundClip(name, first, first + length, True, seams.min() * self.fps / length)

    def cycles(self) -> Iterator[FoundClip]:
        """From a footfall to the moment near the same foot's next one at which the feet match best."""
        reach, ankles = round(_MOMENT * self.fps), both(self.motion.skeleton, "ankle")
        for foot in self.standing.T:
            for first, landing in pairwise(run.start for run in runs(foot) if run.start):
                lasts = np.arange(
                    max(landing - reach, first + 4 * reach), min(landing + reach + 1, len(foot))
                )
                if not len(lasts) or landing - first > CLIPS.longest_loop * self.fps:
                    continue
                last = int(lasts[self._seams(np.array([first]), lasts, ankles).argmin()])
                span, seam = (
                    slice(first, last + 1),
                    float(self._seams(np.array([first]), np.array([last]))[0]),
                )
                turn = abs(self.heading[span][-1] - self.heading[first])
                sound = self.motion.shown[span].all() and self.still[span].mean() < 0.5
                if sound and seam < CLIPS.widest_seam and turn < CLIPS.along_axis:
                    # Straightening a turn moves the feet by about a fifth of a leg for each radian.
                    yield FoundClip(self._gait(span), first, last, True, seam + turn / 5)

    def _seams(self, firsts: np.ndarray, lasts: np.ndarray, joints: np.ndarray | None = None) -> np.ndarray:
        squares = np.sum((self.states[firsts] - self.states[lasts]) ** 2, axis=-1)
        return np.sqrt((squares if joints is None else squares[:, joints]).mean(1))

    def _is_crouched(self, span: slice) -> bool:
        hips, ankles = (self.joints[span, both(self.motion.skeleton, part), 2] for part in ("hip", "ankle"))
        return bool(np.percentile(hips.mean(1) - ankles.min(1), 90) < CLIPS.crouch)

    def _gait(self, span: slice) -> str:
        standing, (x, y, rise) = self.standing[span], self.joints[span, 0][-1] - self.joints[span.start, 0]
        ahead = (x + 1j * y) * unit_complex(-self.heading[span].mean()) * 1j  # a heading of 0 faces -Y
        speed = abs(ahead) * self.fps / len(standing)
        flies = (~standing.any(1)).mean() > 0.2
        if not standing.any(0).all():
            name = "Hop"
        elif flies:
            name = "Jump" if (standing[:, 0] == standing[:, 1]).mean() > 0.85 > (~standing).mean() else "Run"
        else:
            name = "Crouch Walk" if self._is_crouched(span) else "Walk"
        if speed < CLIPS.least_travel:
            return f"{name} on the Spot"
        way = ("", " Left", " Back", " Right")[round(np.angle(ahead) / (np.pi / 2)) % 4]
        return name + way + (" Up" if rise > 0.15 else " Down" if rise < -0.15 else "")
