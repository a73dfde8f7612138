"""A headset and two controllers over VMC, on loopback only."""

from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cli.main import main
from kinesolve.core.formats.live.osc import osc_bundle
from kinesolve.core.formats.live.vmc import vmc_datagrams
from kinesolve.core.formats.motion.take import read_take
from kinesolve.core.formats.trackers.files import read_recording
from kinesolve.core.live.raw import TRACKERS, RawFile
from kinesolve.core.live.recording import Recorder
from kinesolve.core.live.sources import open_source
from kinesolve.core.live.streams.decoders import Devices, VmcDecoder
from kinesolve.core.live.trackers.wearer import TrackerFrame
from kinesolve.core.observations.trackers import TrackerTake
from kinesolve.core.trackers.conventions import from_axes
from kinesolve.core.trackers.solve import solve_trackers
from pythonosc.osc_message_builder import build_msg

from benchmarks.scores import foot_skating
from benchmarks.vmc_sender import DEVICES, datagram, free_port, in_step, messages
from tests.support.reading import with_busy_share
from tests.support.trackers import recorded, walker

MODEL, WALK = built_in_body(), walker(120, fps=30)
WORN = recorded(WALK, "unity", "steamvr")


@with_busy_share(np.inf)
def captured(datagrams, path, height=None):
    """The recorded take, the raw files that were written, and the notes."""
    port = free_port()
    with closing(open_source([f"vmc://:{port}"], MODEL, height)) as source:
        recorder, kept = Recorder(path, MODEL), source.keep(path)
        recorder.add(list(in_step(source, port, datagrams)), 0.0)
        source.keep(None)
        return recorder.finish(), [each for each in kept if each.exists()], " ".join(source.notes)


def sent(take, frames=None):
    return [datagram(messages(take, row), row / take.fps) for row in frames or range(len(take))]


def apart(first, second):
    return np.linalg.norm(first.joints()[:, :22] - second.joints()[:, :22], axis=-1)


def test_three_trackers_give_a_body_on_planted_feet_and_are_solved_again(tmp_path):
    take, (kept,), notes = captured(sent(WORN), tmp_path / "take.npz")
    ends = WALK.skeleton.indices("head", "left_wrist", "right_wrist")
    assert take.fps == 30 and apart(take, WALK)[30:, ends].max() < 0.02 and apart(take, WALK).mean() < 0.09
    assert take.contacts.planted.any() and foot_skating(take).mean() < foot_skating(WALK).mean()
    assert "SteamVR's pose" in notes and "doubtful" not in notes
    assert main(["trackers", str(kept), "-o", str(tmp_path / "again.npz")]) == 0
    source = solve_trackers(replace(WORN, axes="unity"), MODEL).motion
    assert apart(read_take(tmp_path / "again.npz", MODEL), source).mean() < 0.005


def test_a_lost_hand_is_doubted_and_a_lost_head_is_an_absence(tmp_path):
    positions = WORN.positions.copy()
    positions[35:80, 1], positions[90:115, 0] = 0.0, np.nan
    take, (kept,), notes = captured(sent(replace(WORN, positions=positions)), tmp_path / "take.npz", 1.75)
    doubted = take.channels["doubt"] >= 1
    assert (
        doubted[66:80].all() and not doubted[:35].any() and not doubted[82:88].any() and "doubtful" in notes
    )
    assert not take.present[95:115].any() and take.present[:90].all() and take.present[116:].all()
    assert (~read_recording(kept).seen).sum() == 45 + 25


def test_bones_go_before_devices_and_too_few_devices_are_named(tmp_path):
    bones = [vmc_datagrams(WALK[row : row + 1], row / 30) for row in range(40)]
    both = [each for row in range(40) for each in (osc_bundle(messages(WORN, row)), *bones[row])]
    take, kept, _ = captured(both, tmp_path / "body.npz", 1.75)
    assert apart(take, WALK[:40]).max() < 1e-4 and not kept
    take, kept, notes = captured(
        [datagram(messages(WORN, row)[:2], row / 30) for row in range(40)], tmp_path / "a.npz"
    )
    assert take is None and not kept and "not a headset together with two controllers" in notes


@pytest.mark.parametrize(
    "devices",
    [
        DEVICES,
        [(f"{kind}/Local", serial) for kind, serial in DEVICES],
        [("Tra/Pos", name) for name in ("human://HEAD", "human://LEFT_HAND", "human://RIGHT_HAND")],
        [("Tra/Pos", name) for name in "cab"],
    ],
)
def test_each_form_of_device_is_read_from_python_osc(devices):
    decode, frames = VmcDecoder(WALK[:1], "vmc"), []
    scaled = replace(WORN, positions=WORN.positions / 2)
    for row in range(4):
        frame = messages(WORN, row, devices)
        if "Local" in devices[0][0]:
            frame = [each for pair in zip(messages(scaled, row), frame, strict=True) for each in pair]
        if devices[0][1] != "c":
            frame.append(("/VMC/Ext/Tra/Pos", ("waist", 0.0, 3.0, 0.0, 0.0, 0.0, 0.0, 1.0)))
        frames += [
            found for address, values in frame for _, found in decode(build_msg(address, values).dgram)
        ]
    expected = from_axes(WORN, "unity").positions[3]
    np.testing.assert_allclose(frames[-1].poses[0, :3], expected[0], atol=1e-5)
    np.testing.assert_allclose(np.sort(frames[-1].poses[1:, :3], 0), np.sort(expected[1:], 0), atol=1e-5)
    assert 3 <= len(frames) <= 5


def test_a_long_pause_leaves_a_file_that_can_be_read(tmp_path):
    take = TrackerTake.of_motion(WALK)
    poses = np.concatenate([take.positions, take.rotations], -1)
    raw = RawFile(
        tmp_path / "take.npz", TRACKERS, lambda _: {"times": np.r_[:60, 3060:3120] / 30, "poses": poses}
    )
    raw.add([TrackerFrame(0.0, 0.0, np.zeros((3, 7)), None)], 0.0)
    raw.close()
    found = read_recording(raw.path)
    assert len(found) == 3120 and found.seen.all(1).sum() == 120


def test_damaged_devices_are_dropped_or_give_numbers():
    random, decode, sound, read = np.random.default_rng(0), VmcDecoder(WALK[:1], "vmc"), sent(WORN, [0])[0], 0
    for _ in range(3000):
        damaged, at = bytearray(sound), random.integers(len(sound))
        damaged[at : at + 2] = random.bytes(random.choice([2, 2, 2, 0]))
        with suppress(ValueError):
            for _, found in decode(bytes(damaged)):
                read += 1
                assert isinstance(found, Devices) and not np.isinf(found.poses).any()
    assert read > 500 and len(decode._reader._local) == 32
