"""The real takes with props, and those without: `python -m benchmarks.props`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.props import Prop
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.hands.grips import hand_poses
from kinesolve.core.hands.holds import holds_of
from kinesolve.core.markers.labelling.props.finding import PropChoice, find_props
from kinesolve.core.markers.props.solve import SolvedProp, solve_props
from kinesolve.core.markers.solve import MarkerSolution, solve_take
from kinesolve.core.observations.marker_take import MarkerTake

from training.corpus import data_folder

from .timing import stopwatch

NO_PROPS = PropChoice(search=False)


def without_names(take: MarkerTake, shuffled: bool = False) -> MarkerTake:
    """`shuffled` also puts the points of each frame in an order of their own."""
    order = np.argsort(np.random.default_rng(0).random(take.positions.shape[:2]), axis=1)
    positions = np.take_along_axis(take.positions, order[..., None], 1) if shuffled else take.positions
    return replace(take, names=tuple(f"*{n}" for n in range(len(take.names))), positions=positions)


def wander(solved: MarkerSolution, prop: SolvedProp) -> float:
    """The most metres by which a holding hand leaves its usual place on the prop."""
    grips = prop.path.to_local(hand_poses(solved.motions[0])[0])
    held = holds_of(solved.motions[0])[prop.body.name]
    own = [grips[held[:, side], side] for side in np.flatnonzero(held.any(0))]
    return max(np.linalg.norm(each - np.median(each, axis=0), axis=-1).max() for each in own)


def hidden_errors(take: MarkerTake, bare: MarkerSolution, prop: SolvedProp, kept: int) -> Iterator[float]:
    """For each second of the hold, a quarter of a second apart: the most that its markers are off."""
    columns, second, held = prop.body.within(take)[1], round(take.fps), np.flatnonzero(prop.held)
    for start in range(held[0] + second // 4, held[-1] - second, second // 4):
        positions, gap = take.positions.copy(), slice(start, start + second)
        positions[gap, columns[kept:]] = np.nan
        path = solve_props(replace(take, positions=positions), [prop.body], bare.performers)[1][0].path
        errors = np.linalg.norm(path.to_world(path.points) - take.positions[:, columns], axis=-1)
        yield float(errors[gap].mean(1).max())


def timed(take: MarkerTake, bare: MarkerTake) -> tuple[MarkerSolution, MarkerSolution, str]:
    """The solves with and without props, and what props add to the time. The best of three runs counts."""
    solves, seconds = [], np.zeros((3, 2))
    for row in seconds:
        for column, (own, choice) in enumerate(((take, PropChoice()), (bare, NO_PROPS))):
            with stopwatch() as clock:
                solves.append(solve_take(own, built_in_body(), props=choice))
            row[column] = clock.cpu
    whole, less = seconds.min(0)
    return solves[0], solves[1], f"{less:.2f} s, {whole / less - 1:+.0%}"


def real_props() -> None:
    print("| Take | Prop | Markers | Residual, mm | Grip, mm | None left | One | Two | Time |")
    print(f"|{' --- |' * 9}")
    for path in sorted((data_folder() / "markers" / "props").iterdir()):
        take = read_markers(path)
        solved, bare, time = timed(take, find_props(take).rest)
        raw = [find_props(without_names(take, shuffled)).bodies for shuffled in (False, True)]
        for row, prop in enumerate(solved.props):
            counts = ", ".join(str(len(each.markers)) for each in (prop.body, *(own[row] for own in raw)))
            cells = [path.stem, prop.body.name, counts, f"{1000 * prop.residual:.1f}", "", "", "", "", time]
            if prop.held.any():
                cells[4] = f"{1000 * wander(solved, prop):.0f}"
                for kept in range(3):
                    errors = 1000 * np.array([*hidden_errors(solved.take, bare, prop, kept)])
                    within = f"{np.sum(errors < 30)} of {len(errors)}"
                    cells[5 + kept] = f"{np.median(errors):.0f} / {errors.max():.0f} ({within})"
            print(f"| {' | '.join(cells)} |", flush=True)


def long_hold() -> None:
    """The most that a prop can cost: it is held throughout a labelled take."""
    take = read_markers(data_folder() / "markers" / "takes" / "cmu_02_05.c3d")
    places, quats = hand_poses(solve_take(take, built_in_body()).motions[0])
    shape = np.array([[0.0, 0.0, 0.7], [0.06, 0.0, 0.12], [-0.08, 0.01, 0.12], [0.0, 0.02, -0.1]])
    sword = Prop(np.hstack([places[:, 1], quats[:, 1]]), shape).to_world(shape)
    names = (*take.names, *(f"Sword:{row}" for row in range(len(shape))))
    both = MarkerTake(names, np.hstack([take.positions, sword]), take.fps)
    print(f"\ncmu_02_05 with a made-up sword in hand throughout: {timed(both, take)[2]}")


def no_props() -> None:
    paths = sorted((data_folder() / "markers" / "takes").iterdir())
    takes = (read_markers(path) for path in paths)
    counts = [
        [len(find_props(own).bodies) for own in (take, without_names(take), without_names(take, True))]
        for take in takes
    ]
    print(f"\nProps in {len(paths)} takes without any, named, stripped, shuffled: {np.sum(counts, axis=0)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"real": real_props, "long": long_hold, "none": no_props}
    parser.add_argument("--only", choices=parts)
    for name, part in parts.items():
        if parser.parse_args().only in (None, name):
            part()


if __name__ == "__main__":
    main()
