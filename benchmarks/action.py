"""Vaults, pull-ups and muscle-ups from one camera, against markers and forces: `python -m benchmarks.action`.

Each result is drawn into --folder, as in `benchmarks.footage`.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from kinesolve.core.body.contacts import PALMS, SOLES
from kinesolve.core.body.limbs import LIMB_DOUBTS, LIMB_JOINTS
from kinesolve.core.geometry.paths import runs
from kinesolve.core.ground.limb_contacts import contacts_of
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.types import Performance
from scipy.spatial.distance import pdist

from training.corpus import data_folder

from .footage import solved
from .footage_scores import joint_errors, on_truths_clock
from .simulation import SCORED

# No setting and no network may be chosen by looking at these.
HELD_OUT = ("kong_vault_03", "kong_vault_06", "muscle_up_04", "pull_up_03", "safety_vault_05")
HEADER = (
    "| Clips | Pose / world, mm | A held wrist strays, cm | Foot contacts found / right | "
    "Hand contacts found / right | Named of the frames over 120 mm | Of the others | "
    "Named of the limbs over 170 mm | Of the others |"
)
_CONTACT_NEWTONS, _SHORTEST_HOLD, _WRONG_MM, _WRONG_LIMB_MM, _WRISTS = 50.0, 8, 120.0, 170.0, (4, 5)


@dataclass(frozen=True, eq=False)
class ActionScores:
    errors: np.ndarray  # (2, F) millimetres of pose and in the world
    strays: list[float]  # metres, for each hold
    force: np.ndarray  # (F, 4) newtons under the feet and the hands; NaN where not measured
    planted: np.ndarray  # (F, 4) bool, as solved
    named: np.ndarray  # (F,) bool: doubtful
    limb_errors: np.ndarray  # (F, 4) millimetres, in the mean of each limb's outer two joints
    named_limbs: np.ndarray  # (F, 4) bool

    @classmethod
    def of(cls, performance: Performance, truth_file: Path) -> ActionScores:
        joints, markers, frames = on_truths_clock(performance.motion, truth_file)
        with np.load(truth_file) as truth:
            force = truth["force"]
        strays = [
            float(pdist(joints[hold, wrist]).max() - pdist(markers[hold, wrist]).max())
            for wrist, newtons in zip(_WRISTS, force[:, 2:].T, strict=True)
            for hold in runs(newtons > _CONTACT_NEWTONS, _SHORTEST_HOLD)
        ]
        chances = contacts_of(performance.motion).planted[frames]
        planted = np.hstack([chances[:, SOLES].reshape(-1, 2, 2).max(-1), chances[:, PALMS]]) > 0.5
        outer = [[SCORED.index(name) for name in names[1:]] for names in LIMB_JOINTS.values()]
        limbs = np.stack(
            [performance.motion.channels[name][frames] >= 1 for name in LIMB_DOUBTS.values()], -1
        )
        errors, named = joint_errors(joints, markers), performance.doubt[frames] >= 1
        return cls(errors.mean(-1), strays, force, planted, named, errors[0][:, outer].mean(-1), limbs)


def row(label: str, clips: Sequence[ActionScores]) -> str:
    """Errors are the mean of the clips' means. The other figures pool the holds or the frames."""
    pose, world = np.mean([clip.errors.mean(1) for clip in clips], axis=0)
    force, planted, named, limb_errors, limbs = (
        np.concatenate([getattr(clip, name) for clip in clips])
        for name in ("force", "planted", "named", "limb_errors", "named_limbs")
    )
    touching, wrong = force > _CONTACT_NEWTONS, np.concatenate([clip.errors[0] for clip in clips]) > _WRONG_MM
    strays = [stray for clip in clips for stray in clip.strays]
    contacts = (
        f"{_share(ours[true])} / {_share(true[ours & measured])}"
        for ours, true, measured in zip(
            *(np.split(each, 2, 1) for each in (planted, touching, np.isfinite(force)))
        )
    )
    cells = label, f"{pose:.0f} / {world:.0f}", f"{100 * np.mean(strays):.0f}" if strays else "-", *contacts
    off = limb_errors > _WRONG_LIMB_MM
    shares = map(_share, (named[wrong], named[~wrong], limbs[off], limbs[~off]))
    return f"| {' | '.join([*cells, *shares])} |"


def _share(flags: np.ndarray) -> str:
    return f"{flags.mean():.0%}" if flags.size else "-"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--held-out", action="store_true", help="also the clips that are kept out of tuning")
    parser.add_argument(
        "--folder", type=Path, default=Path("runs") / "footage", help="for pictures and caches"
    )
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    print(HEADER, "| --- " * 9 + "|", sep="\n")
    scores = {}
    for path in sorted((data_folder() / "action").glob("*.mp4")):
        if arguments.held_out or path.stem not in HELD_OUT:
            performance = solved(path.stem, guessed_views([path]), arguments.folder).performances[0]
            scores[path.stem] = ActionScores.of(performance, path.with_suffix(".npz"))
            print(row(path.stem, [scores[path.stem]]), flush=True)
    print(row("Used in tuning", [each for name, each in scores.items() if name not in HELD_OUT]))
    if arguments.held_out:
        print(row("Held out", [scores[name] for name in HELD_OUT]), row("All", [*scores.values()]), sep="\n")


if __name__ == "__main__":
    main()
