"""Solves edited footage from one camera shot by shot, and puts the shots on one timeline again.

Nothing is known about the time or the way between two shots, so no fit may reach across a cut.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..body.contacts import Contacts
from ..body.model import BodyModel
from ..errors import InputError
from ..geometry.cameras import Camera
from ..observations.keypoints import Keypoints
from ..progress import Progress
from .bodies import Bodies, solve_bodies
from .types import Performance, SolveOptions, View, ViewFit


def solve_shots(
    view: View,
    keypoints: Keypoints,
    model: BodyModel,
    options: SolveOptions,
    fps: float,
    frames: range,
    progress: Progress,
) -> Bodies:
    """On the timeline's `frames`. The longest shot gives the lens and the body, and the others keep them."""
    assert keypoints.times is not None
    cuts = np.floor((view.offset + keypoints.times[list(keypoints.cuts)]) * fps + 0.5 + 1e-6).astype(int)
    spans = pairwise(np.clip([frames.start, *cuts, frames.stop], frames.start, frames.stop).tolist())
    footage = pairwise([0, *keypoints.cuts, len(keypoints)])
    shots = {range(*span): range(*own) for span, own in zip(spans, footage, strict=True) if span[0] < span[1]}
    solved, refusal, done = dict[range, Bodies](), None, 0.0
    for shot in sorted(shots, key=len, reverse=True):
        part, done = progress.part(done, done + len(shot) / len(frames)), done + len(shot) / len(frames)
        try:
            solved[shot] = solve_bodies(
                [view], [_only(keypoints, shots[shot])], model, options, fps, shot, part
            )
        except InputError as error:  # a title or a cutaway shows nobody
            refusal = refusal or error
            continue
        if len(solved) == 1:
            view, options = _continuing(view, options, solved[shot])
    if refusal and not solved:
        raise refusal
    lead, order = next(iter(solved.values())), sorted(solved, key=lambda shot: shot.start)
    if len(shots) == 1:
        return lead
    notes = [_cuts_note(view, [*shots.values()], keypoints.times)]
    notes += [
        f"Nobody was solved in the shot from frame {own.start} to {own[-1]} of {view.footage.name}."
        for shot, own in shots.items()
        if shot not in solved
    ]
    performances = []
    for number in range(max(len(each.performances) for each in solved.values())):
        own = [shot for shot in order if number < len(solved[shot].performances)]
        performances.append(_joined([solved[shot].performances[number] for shot in own], own, frames))
    camera = _cut_together([solved[shot].cameras[0] for shot in order], order).at(_rows(order, frames)[0])
    notes += dict.fromkeys(note for shot in order for note in solved[shot].notes)
    return replace(lead, performances=tuple(performances), cameras=(camera,), notes=notes)


def _only(keypoints: Keypoints, frames: range) -> Keypoints:
    """As if nothing had been seen outside those of the footage's `frames`."""
    inside, background = np.isin(np.arange(len(keypoints)), frames), keypoints.background
    if inside.all():
        return keypoints
    return replace(
        keypoints,
        confidence=keypoints.confidence * inside[:, None, None],
        background=background and background.within(frames),
    )


def _continuing(view: View, options: SolveOptions, lead: Bodies) -> tuple[View, SolveOptions]:
    """For the shots after the `lead`. A camera that the animator has placed stays in the lead's world."""
    camera = view.camera if lead.world is None or view.guessed_pose else view.camera.moved(lead.world)
    view = replace(view, camera=replace(camera, matrix=lead.cameras[0].matrix), guessed_lens=False)
    if options.continues_a_take:
        return view, options
    # Several performers have a shape each, which the floor gives them.
    betas = tuple(lead.performances[0].motion.betas.tolist()) if options.performers == 1 else None
    return view, replace(options, frames=None, betas=betas, keep_cameras=not view.guessed_pose)


def _cuts_note(view: View, shots: Sequence[range], times: np.ndarray) -> str:
    where = ", ".join(f"{shot.start} ({times[shot.start]:.1f} s)" for shot in shots[1:])
    named = "a cut at its frame" if len(shots) == 2 else "cuts at its frames"
    return f"{view.footage.name} has {named} {where}. Each of the {len(shots)} shots was solved alone."


def _rows(shots: Sequence[range], frames: range) -> tuple[np.ndarray, np.ndarray]:
    """For each of `frames`, its row among the `shots` end to end or else the one before, and which it is."""
    known = np.concatenate(shots)
    rows = np.maximum(np.searchsorted(known, frames, side="right") - 1, 0)
    return rows, known[rows] == frames


def _joined(parts: Sequence[Performance], shots: Sequence[range], frames: range) -> Performance:
    """The performer is absent between the `shots`."""
    rows, inside = _rows(shots, frames)
    longest = max(parts, key=lambda part: len(part.motion))
    motions = [part.motion for part in parts]

    def along(values: Sequence[np.ndarray], between: float | None = None) -> np.ndarray:
        joined = np.concatenate(values)[rows]
        if between is not None:
            joined[~inside] = between
        return joined

    present = along([np.ones(len(m), bool) if m.present is None else m.present for m in motions], False)
    motion = replace(
        longest.motion,
        rotations=along([each.rotations for each in motions]),
        root=along([each.root for each in motions]),
        present=None if present.all() else present,
        contacts=Contacts.joined([each.contacts for each in motions if each.contacts])[rows],
        channels={
            name: along([m.channels.get(name, np.zeros(len(m))) for m in motions], 0.0)
            for name in dict.fromkeys(name for m in motions for name in m.channels)
        },
    )
    fit = ViewFit(
        longest.fits[0].camera,
        along([part.fits[0].detected for part in parts], np.nan),
        along([part.fits[0].reprojected for part in parts], np.nan),
    )
    poorly_seen, doubt = (along([getattr(p, name) for p in parts], 0) for name in ("poorly_seen", "doubt"))
    return replace(longest, motion=motion, fits=(fit,), poorly_seen=poorly_seen, doubt=doubt)


def _cut_together(cameras: Sequence[Camera], shots: Sequence[range]) -> Camera:
    """One camera that jumps at each cut, with a row for each frame of the `shots`."""
    changes = {}
    for name, shape in (("matrix", (3, 3)), ("rotation", (3, 3)), ("translation", (3,))):
        parts = (np.broadcast_to(getattr(c, name), (len(shot), *shape)) for c, shot in zip(cameras, shots))
        changes[name] = np.concatenate([*parts])
    for names in (("matrix",), ("rotation", "translation")):
        if all(np.allclose(changes[name], changes[name][0]) for name in names):
            changes |= {name: changes[name][0] for name in names}
    return replace(cameras[0], **changes)
