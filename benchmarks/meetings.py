"""Two performers who meet, made of one validation clip that walks to a stand. Their arms are posed by IK."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.geometry.paths import smoothstep
from kinesolve.core.hands.grips import hand_poses, place_hands
from kinesolve.core.retarget.alignment import aim
from kinesolve.core.retarget.contacts.performance import performer_of
from kinesolve.core.retarget.transfer.travel import headings

from training.corpus import load_corpus

FPS = 30.0
TOUCHING = slice(-20, None)  # the frames on which the hands have arrived
_TURN = Similarity(np.diag([-1.0, -1.0, 1.0]), np.zeros(3))


def _arrivals(apart: float, aside: float, split: str) -> list[Motion]:
    """The first ends facing -Y and the second +Y, with their hips `apart` and the first `aside` along X."""
    clip = next(clip for clip in load_corpus(split, "accad_male1") if "B2_WalkToStand" in clip.name)
    walk = clip.motion.resampled(FPS)[-105:]
    walk = replace(walk, skeleton=built_in_body().skeleton(walk.betas))
    walk = walk.moved(Similarity.turning(quaternions.about_z(-headings(walk)[-1])))
    walk = walk.moved(Similarity(np.eye(3), (np.array([aside, apart, 0.0]) / 2 - walk.root[-1]) * (1, 1, 0)))
    return [walk, walk.moved(_TURN)]


def _reaching(motion: Motion, side: int, goal: np.ndarray, along: np.ndarray, palm: np.ndarray) -> Motion:
    """That hand goes to `goal` (F, 3), with its fingers `along` and its palm facing that way."""
    places, quats = hand_poses(motion)
    share = smoothstep((np.arange(len(motion)) - len(motion) - TOUCHING.start + 18) / 18)
    wanted = aim(np.array([1.0 - 2 * side, 0, 0]), np.array([0, -1.0, 0]), along, palm)
    # On an arc, so that it goes round the partner and not through them.
    around = np.outer(0.25 * np.sin(np.pi * share), along * (-1, 0, 0))
    places[:, side] += share[:, None] * (goal - places[:, side]) + around
    quats[:, side] = quaternions.slerp(quats[:, side], wanted, share)
    return place_hands(motion, places, quats)


def handshake(split: str = "val") -> list[Motion]:
    """With 0.9 m between them."""
    first = _arrivals(0.9, 0.0, split)[0]
    pump = 1.05 + 0.03 * np.sin(np.arange(len(first)) / FPS * 12)
    goal = np.column_stack([0 * pump + 0.008, 0 * pump - 0.01, pump])
    first = _reaching(first, 1, goal, np.array([0, -1.0, 0]), np.array([1.0, 0, 0]))
    return [first, first.moved(_TURN)]


def hug(split: str = "val") -> list[Motion]:
    """Chest to chest with their heads side by side, and with each one's hands on the other's back."""
    first, second = _arrivals(0.27, 0.17, split)
    back, frames = second.joints()[:, second.skeleton.index("spine3")], np.arange(len(first))
    partner = performer_of(second)
    for side, sign in enumerate((1.0, -1.0)):
        goal, along = back + [0.11 * sign, -0.16, -0.1 * side - 0.03], np.array([-sign, -0.5, 0])
        for _ in range(4):
            tried = _reaching(first, side, goal, along, np.array([0, 1.0, 0]))
            hand = f"{('left', 'right')[side]}_wrist"
            found = [
                performer_of(tried).gaps(hand, part, frames, np.ones(len(frames)), other=partner)
                for part in ("spine1", "spine2", "spine3")
            ]
            gaps, normals = min(found, key=lambda each: each[0][TOUCHING].mean())
            goal = (
                goal
                - np.where(frames >= len(frames) + TOUCHING.start, gaps, gaps[TOUCHING.start])[:, None]
                * normals[TOUCHING.start]
            )
        first = tried
    return [first, first.moved(_TURN)]
