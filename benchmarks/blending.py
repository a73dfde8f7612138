"""Latent blending: `python -m benchmarks.blending [gaps|speed]`. The speed table needs bpy."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.cleanup.gaps import fill_gap
from kinesolve.core.priors.blending import in_between

from training.corpus import Clip, load_corpus

from .timing import stopwatch

GAP, MARGIN, STRIDE = 30, 10, 90  # frames at 60 fps

_SHARES = np.arange(1, GAP + 1) / (GAP + 1)
FILLS: dict[str, Callable[[Motion, slice], Motion]] = {
    "Per-joint slerp": lambda motion, gap: _ends(motion, gap).sampled(_SHARES),
    "Latent SLERP": lambda motion, gap: in_between(_ends(motion, gap), np.array([0, 1]), _SHARES),
    "Latent SQUAD": lambda motion, gap: fill_gap(motion, gap, examples=False)[gap],
    "Default: SQUAD and similar moments": lambda motion, gap: fill_gap(motion, gap)[gap],
}


def _ends(motion: Motion, gap: slice) -> Motion:
    return motion[np.array([gap.start - 1, gap.stop])]


def gaps(clips: Sequence[Clip]) -> None:
    cases = [
        (clip.motion, slice(start, start + GAP))
        for clip in clips
        for start in range(MARGIN, len(clip.motion) - GAP - MARGIN, STRIDE)
    ]
    print(f"{len(cases)} gaps of 0.5 s. Mean joint error in mm.\n")
    print("| Fill | From the root | In the world |\n| --- | --- | --- |")
    for name, fill in FILLS.items():
        world = 1000 * np.array([fill(motion, gap).joints() - motion[gap].joints() for motion, gap in cases])
        local, whole = (np.linalg.norm(error, axis=-1).mean() for error in (world - world[:, :, :1], world))
        print(f"| {name} | {local:.1f} | {whole:.1f} |")


def speed(motion: Motion) -> None:
    """An update poses the armature and lets Blender deform its skin."""
    import bpy
    import kinesolve
    from kinesolve.mocap_addon.scene.armatures.breakdown import Breakdown
    from kinesolve.mocap_addon.scene.armatures.motion import add_motions

    kinesolve.register()
    context, factors = bpy.context, np.linspace(0, 1, 301)
    rig = add_motions(context, [motion], built_in_body(), "Take")[0]
    context.scene.mocap_cleanup.use_range = True
    context.scene.frame_set(20)
    slider = Breakdown(context, rig, factors)

    def update(factor: float) -> None:
        slider.show(factor)
        context.view_layer.update()

    print("\n| Blend slider | CPU ms | ms |\n| --- | --- | --- |")
    steps: list[tuple[str, Callable[[float], object], np.ndarray]] = [
        ("Start", lambda _: Breakdown(context, rig, factors), factors[:3]),
        ("Update", update, factors),
    ]
    for name, step, values in steps:
        with stopwatch() as spent:
            for value in values:
                step(value)
        print(f"| {name} | {1000 * spent.cpu / len(values):.1f} | {1000 * spent.wall / len(values):.1f} |")
    kinesolve.unregister()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=["gaps", "speed"])
    table, clips = parser.parse_args().table, load_corpus("val")
    if table != "speed":
        gaps(clips)
    if table != "gaps":
        speed(max((clip.motion for clip in clips), key=len))


if __name__ == "__main__":
    main()
