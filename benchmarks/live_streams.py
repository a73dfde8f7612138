"""Markers over NatNet and trackers over VMC, played on 127.0.0.1.

`python -m benchmarks.live_streams [--tables labels trackers speed memory] [--takes PATTERN]`

The targets are 60 poses a second, 98% of the labels, level memory, and a second solve within 5 mm.
"""

from __future__ import annotations

import argparse
import itertools
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import DOUBT, Motion
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.formats.trackers.files import read_recording
from kinesolve.core.live.capture import Capture
from kinesolve.core.live.markers.labels import Cloud, Labeller
from kinesolve.core.live.markers.source import MEASURING
from kinesolve.core.live.recording import Recorder
from kinesolve.core.live.sources import open_source
from kinesolve.core.live.streams import pace
from kinesolve.core.markers.labelling.model import Matched
from kinesolve.core.markers.layouts.layout import Layout, built_in_layouts
from kinesolve.core.markers.solve import solve_take
from kinesolve.core.observations.marker_take import MarkerTake
from kinesolve.core.observations.trackers import TrackerTake
from kinesolve.core.trackers.solve import solve_trackers

from training.corpus import load_corpus

from . import vmc_sender
from .labelling import TAKES, corrected, load
from .natnet_server import Studio
from .raw_markers import accuracy, stripped
from .scores import foot_skating

HELD_OUT = ("cmu_01_01", "cmu_85_02", "hdm05", "pig_kick", "pig_walk", "optitrack_tennis_two")
_RATE, _SPEED_SECONDS, _SETTLED_SECONDS, _MEMORY_MINUTES = 60, 25, 5, 30
_BURST = 20  # frames that are sent at once, to be faster than real time

Step = tuple[Cloud, Layout, Matched | None]


def millimetres(first: Motion, second: Motion) -> np.ndarray:
    """(F,) the mean distance between their 22 joints, as far as both go."""
    count = min(len(first), len(second))
    return 1000 * np.linalg.norm(first.joints()[:count, :22] - second.joints()[:count, :22], axis=-1).mean(1)


def as_sent(take: MarkerTake) -> MarkerTake:
    """At no more than 60 frames a second, and in single precision."""
    stride = int(np.ceil(take.fps / _RATE))
    positions = take.positions[::stride].astype(np.float32).astype(float)
    return MarkerTake(take.names, positions, take.fps / stride, source=take.source)


def captured(raw: MarkerTake, folder: str) -> tuple[Motion, MarkerTake, list[Step]]:
    """The live take, the markers that were kept, and what the labeller made of each frame that it saw."""
    model, steps, label = built_in_body(), list[Step](), Labeller.step

    def watched(labeller: Labeller, cloud: Cloud) -> Matched | None:
        steps.append((cloud, labeller.model.layout, label(labeller, cloud)))
        return steps[-1][2]

    with (
        mock.patch.object(Labeller, "step", watched),
        Studio(raw, up="Z") as studio,
        closing(open_source([studio.address], model)) as source,
    ):
        recorder = Recorder(Path(folder, "take.npz"), model)
        (kept,) = source.keep(recorder.path)
        recorder.add(list(studio.in_step(source)), 0.0)
    take = recorder.finish()
    assert take is not None
    return take, read_markers(kept), steps


def label_score(truth: MarkerTake, raw: MarkerTake, steps: list[Step]) -> float:
    """Frames before the first step count as all wrong. Those that were dropped to catch up do not count."""
    layout, frames = steps[-1][1], [round(cloud.time * raw.fps) for cloud, _, _ in steps]
    names = tuple(dict.fromkeys(name for _, own, _ in steps for name in own.names))
    positions = np.hstack([np.full((len(raw), len(names), 3), np.nan), raw.positions])
    for frame, (cloud, own, found) in zip(frames, steps, strict=True):
        for name, point in zip(own.names, found.matches[0] if found else (), strict=False):
            if point >= 0:
                positions[frame, np.abs(positions[frame] - cloud.points[point]).max(1) < 1e-6] = np.nan
                positions[frame, names.index(name)] = cloud.points[point]
    labelled, rows = MarkerTake((*names, *raw.names), positions, raw.fps), np.r_[: frames[0], frames]
    # One performer is followed, and the markers of any other should get no name.
    scores = []
    for columns in truth.subjects.values():
        own_names = tuple(n if c in columns else f"*{c}" for c, n in enumerate(truth.names))
        followed = replace(truth, names=own_names)[rows]
        scores.append(accuracy(followed, labelled[rows], built_in_layouts().get(layout.name, layout)))
    return max(scores)


def labels_table(pattern: str) -> None:
    print(
        "| Take | Held out | Frames | Right labels | Live from the solve, mm | Doubtful frames "
        "| Solved again, mm |\n" + "| --- " * 7 + "|"
    )
    for name in (name for name in TAKES if pattern in name):
        whole = as_sent(corrected(name, load(name)))
        takes = {name: whole}
        if whole.labelled.mean() < 0.5:
            takes[f"{name}, labelled tracks only"] = whole.select(np.flatnonzero(whole.labelled))
        for title, truth in takes.items():
            raw = as_sent(stripped(truth, hidden=5, ghosts=3))
            with tempfile.TemporaryDirectory() as folder:
                live, kept, steps = captured(raw, folder)
            solved, again = (solve_take(each, built_in_body()).motions for each in (raw, kept))
            first = round(next(cloud.time for cloud, _, found in steps if found) * raw.fps)
            cells = (
                title,
                "yes" * name.startswith(HELD_OUT),
                str(len(raw)),
                f"{label_score(truth, raw, steps):.2%}",
                f"{min(millimetres(live, each[first:]).mean() for each in solved):.1f}",
                f"{np.mean(live.channels[DOUBT] >= 1):.1%}",
                f"{max(millimetres(*pair).mean() for pair in zip(solved, again, strict=True)):.2f}",
            )
            print(f"| {' | '.join(cells)} |", flush=True)


def tracker_clips() -> list[Motion]:
    """Up to 10 s of every fourth validation clip that is over 4 s long."""
    return [clip.motion[:600] for clip in load_corpus("val") if clip.seconds > 4][::4]


def tracker_datagrams(worn: TrackerTake) -> Iterator[bytes]:
    """Without end, to and fro."""
    rows = itertools.cycle([*range(len(worn)), *range(len(worn) - 2, 0, -1)])
    for number, row in enumerate(rows):
        yield vmc_sender.datagram(vmc_sender.messages(worn, row), number / worn.fps)


def trackers_table() -> None:
    model, truths, lives, solves, differences = built_in_body(), tracker_clips(), [], [], []
    for truth in truths:
        worn, port = vmc_sender.worn(TrackerTake.of_motion(truth)), vmc_sender.free_port()
        with (
            tempfile.TemporaryDirectory() as folder,
            closing(open_source([f"vmc://:{port}"], model)) as source,
        ):
            recorder = Recorder(Path(folder, "take.npz"), model)
            (kept,), datagrams = (
                source.keep(recorder.path),
                itertools.islice(tracker_datagrams(worn), len(worn)),
            )
            recorder.add(list(vmc_sender.in_step(source, port, datagrams)), 0.0)
            source.keep(None)
            live, again = recorder.finish(), solve_trackers(read_recording(kept), model).motion
        assert live is not None
        lives.append(live)
        solves.append(solve_trackers(replace(worn, axes="unity"), model).motion)
        differences.append(millimetres(again, solves[-1]).mean())
    print(f"| {len(truths)} clips | MPJPE (cm) | Jitter (100 m/s³) | Skating (cm/frame) |")
    print("| --- " * 4 + "|")
    for name, motions in (("Live", lives), ("Solved", solves)):
        error = np.concatenate([millimetres(*pair) for pair in zip(motions, truths, strict=True)]).mean()
        jerks = np.concatenate([np.diff(each.joints()[:, :22], 3, axis=0) * each.fps**3 for each in motions])
        jitter, skating = np.linalg.norm(jerks, axis=-1).mean(), np.concatenate([*map(foot_skating, motions)])
        print(f"| {name} | {error / 10:.2f} | {jitter / 100:.2f} | {skating.mean():.2f} |")
    print(
        f"\nSolved again, mm: {np.median(differences):.2f} in the middle, {max(differences):.2f} at the most"
    )


@contextmanager
def playing(kind: str) -> Iterator[tuple[str, threading.Event, Iterator[None]]]:
    """An address, whether a client is there, and an endless stream that sends a frame for each `next`."""
    if kind == "markers":
        with Studio(as_sent(stripped(load("vicon53_freeform.c3d"), ghosts=3))) as studio:
            yield studio.address, studio.connected, map(studio.send, map(studio.frame, itertools.count()))
        return
    worn, target = (
        vmc_sender.worn(TrackerTake.of_motion(tracker_clips()[0])),
        ("127.0.0.1", vmc_sender.free_port()),
    )
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:

        def frames() -> Iterator[None]:
            for datagram in tracker_datagrams(worn):
                sender.sendto(datagram, target)
                yield

        (connected := threading.Event()).set()
        yield f"vmc://:{target[1]}", connected, frames()


def speed_row(kind: str) -> str:
    model, times, delays = built_in_body(), [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        playing(kind) as (address, connected, frames),
        closing(Capture([address], model)) as capture,
    ):

        def play() -> None:
            connected.wait(10)
            start = time.monotonic()
            for number in range(_RATE * _SPEED_SECONDS):
                time.sleep(max(start + number / _RATE - time.monotonic(), 0))
                next(frames)

        capture.record(Recorder(Path(folder, "take.npz"), model))
        (player := threading.Thread(target=play)).start()
        start, cpu, first = time.monotonic(), 0.0, 0.0
        while player.is_alive():
            for pose in capture.step(0.1):
                first = first or time.monotonic() - start
                if pose.time >= _SETTLED_SECONDS:
                    cpu = cpu or time.process_time()
                    times.append(pose.time)
                    delays.append(time.monotonic() - pose.arrived)
        cpu = time.process_time() - cpu
    middle, high = np.percentile(1000 * np.array(delays), [50, 95])
    rate = (len(times) - 1) / np.ptp(times)
    return (
        f"| {kind} | {rate:.1f} | {middle:.0f} / {high:.0f} | {1000 * cpu / len(times):.1f} | {first:.1f} |"
    )


def memory_row(kind: str) -> str:
    """Every frame is read, linked and saved. Only a few a second get a step, as on a slow machine."""
    model, sizes, poses = built_in_body(), [], 0
    with (
        mock.patch.object(pace, "STREAMS", replace(pace.STREAMS, busy_share=0.01)),
        tempfile.TemporaryDirectory() as folder,
        playing(kind) as (address, connected, frames),
        closing(Capture([address], model)) as capture,
    ):
        capture.record(Recorder(Path(folder, "take.npz"), model))
        while not connected.is_set():
            capture.step(0.1)
        for _ in range(_MEMORY_MINUTES):
            for _ in range(60 * _RATE // _BURST):
                list(itertools.islice(frames, _BURST))
                while (found := capture.step(0.002)) or capture.source.waiting_for == MEASURING:
                    poses += len(found)
            sizes.append(int(Path("/proc/self/statm").read_text("utf-8").split()[1]) * 4096 / 1e6)
        start = time.process_time()
        take = capture.finish()
        assert take is not None
    cells = (*(f"{sizes[minute - 1]:.0f}" for minute in (1, 10, 20, 30)), poses, len(take))
    return f"| {kind} | {' | '.join(map(str, cells))} | {time.process_time() - start:.1f} |"


def main() -> None:
    tables = ["speed", "labels", "trackers", "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    parser.add_argument("--takes", default="", help="only the labels of takes with this in their name")
    arguments = parser.parse_args()
    for table in arguments.tables:
        if table == "labels":
            labels_table(arguments.takes)
        elif table == "trackers":
            trackers_table()
        else:
            print(
                "| Stream | Poses a second | Delay, median / 95%, ms | CPU ms a pose | First pose, s |"
                if table == "speed"
                else "| Stream | MB after 1 minute | 10 | 20 | 30 | Steps | Frames | CPU s to finish |"
            )
            print("| --- " * (5 if table == "speed" else 8) + "|")
            for kind in ("markers", "trackers"):
                print((speed_row if table == "speed" else memory_row)(kind), flush=True)
        print()


if __name__ == "__main__":
    main()
