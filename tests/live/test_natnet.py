"""NatNet's datagrams and the connection, on loopback only."""

import gzip
import re
import socket
import struct
from contextlib import closing, suppress

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.props import Prop
from kinesolve.core.cli.main import main
from kinesolve.core.errors import InputError
from kinesolve.core.formats.live import natnet
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.formats.motion.take import read_take
from kinesolve.core.live.recording import Recorder
from kinesolve.core.live.sources import open_source
from kinesolve.core.live.streams.motive import Motive
from kinesolve.core.live.streams.udp import Address

from benchmarks.natnet_server import Studio
from tests.support.markers import wearing
from tests.support.props import carrying
from tests.support.reading import until

MODEL, CARRYING = built_in_body(), carrying(40)
NOBODY, WORN = wearing(CARRYING).select([]), wearing(CARRYING, prefix="Ann:")
Z_UP = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])  # rows from Y up


def frames_of(studio, datagrams, count):
    """What the client makes of those datagrams, and its notes."""
    with closing(Motive(Address.parse(studio.address))) as motive:
        frames = []
        for _ in range(600):
            frames += motive.frames(0.05)
            while studio.connected.is_set() and datagrams:
                studio.send(datagrams.pop(0))
            if len(frames) >= count:
                break
        return frames, motive.notes


class RealSession(Studio):
    """Motive 2.1's own answers. It was not asked for its up axis."""

    def __init__(self, data):
        raw, at, self.recorded = (data / "live" / "natnet3_session.bin").read_bytes(), 0, {}
        while at < len(raw):
            (size,) = struct.unpack_from("<8xI", raw, at)
            datagram = raw[at + 12 : (at := at + 12 + size)]
            self.recorded.setdefault(datagram[0], []).append(datagram)
        super().__init__(NOBODY, says_up=False)

    def greeting(self):
        return self.recorded[natnet.SERVER][0]

    def assets(self):
        return self.recorded[natnet.ASSETS][0]

    def frame(self, number):
        return self.recorded[natnet.FRAME][number]


def test_the_real_session_gives_optitracks_printed_positions(data, tmp_path):
    path = tmp_path / "take.npz"
    with RealSession(data) as studio, closing(open_source([studio.address], MODEL)) as source:
        recorder, (kept,) = Recorder(path, MODEL), source.keep(path)
        poses = list(studio.in_step(source, range(518)))
        recorder.add(poses + until(lambda more: len(poses + more) == 518, source), 0.0)
        notes, first = " ".join(source.notes), struct.unpack_from("<4xI", studio.frame(0))[0]
    recorder.finish()
    take, markers = read_take(path, MODEL), read_markers(kept)
    assert (len(take), take.fps, len(markers), markers.fps) == (518, 120, 518, 120)
    assert not take.present.any() and "only the rigid bodies" in notes and "multicast" not in notes
    assert markers.names == (*(f"RaceQuad:Marker{n}" for n in range(1, 6)), "*0")
    text = gzip.decompress((data / "live" / "natnet3_session_decoded.txt.gz").read_bytes()).decode()
    prop, compared = take.props["RaceQuad"], 0
    for block in text.split("FrameID : ")[1:]:
        row, places = int(block.split()[0]) - first, re.findall(r"pos=(\S+),(\S+),(\S+)]", block)
        pose = np.array(re.search(r"qw\s+((?:\S+\s+){7})", block)[1].split(), float)
        turn = prop.quats[row, 1:] @ Z_UP.T
        ours = np.array([*prop.places[row] @ Z_UP.T, *turn, prop.quats[row, 0]])
        np.testing.assert_allclose(ours, pose, atol=0.00501)
        np.testing.assert_allclose(markers.positions[row] @ Z_UP.T, np.array(places, float), atol=0.00501)
        compared += 1
    assert compared == 251
    np.testing.assert_allclose(prop.to_world(prop.points), markers.positions[:, :5], atol=0.003)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["take.npz", "take_markers.c3d"]


def test_the_real_frame_and_model_of_version_4_1(data):
    model, frame = ((data / "live" / f"natnet41_{name}.bin").read_bytes() for name in ("model", "frame"))
    with Studio(NOBODY) as studio:
        studio.assets = lambda: model
        (found,), notes = frames_of(studio, [frame], 1)
    assert [*found.props] == ["Camera", "scanner11", "lab1", "CAL02", "FastenerPlate"]
    assert not found.props.pop("FastenerPlate").known[0] and len(found.names) == 62
    for name, prop in found.props.items():
        own = [each.startswith(f"{name}:Marker 0") for each in found.names]
        assert np.median(np.linalg.norm(prop.to_world(prop.points)[0] - found.points[own], axis=-1)) < 0.005
    assert len(notes) == 1 and "Turn on Labeled Markers" in notes[0]


@pytest.mark.parametrize(("version", "up"), [((3, 0), "Y"), ((3, 1), "Z"), ((4, 0), "Z"), ((4, 2), "Y")])
def test_props_come_in_any_version_and_up_axis_on_motives_clock(version, up):
    with (
        Studio(NOBODY, CARRYING.props, version=version, up=up) as studio,
        closing(open_source([studio.address], MODEL)) as source,
    ):
        poses = list(studio.in_step(source, [20, 21, 22, 25, 24, 26]))
    staff, got = CARRYING.props["Staff"], [pose.motion.props["Staff"] for pose in poses]
    np.testing.assert_allclose([pose.time for pose in poses], np.array([0, 1, 2, 5, 6]) / 30, atol=1e-6)
    np.testing.assert_allclose([each.poses[0] for each in got], staff.poses[[20, 21, 22, 25, 26]], atol=1e-6)
    np.testing.assert_allclose(got[0].points, staff.points, atol=1e-6)
    assert poses[-1].motion.fps == 30


def test_a_new_asset_is_asked_for_and_a_server_that_returns_is_picked_up():
    with Studio(NOBODY, CARRYING.props) as studio:
        source = open_source([studio.address], MODEL)
        before = list(studio.in_step(source, range(3)))
        studio.props["Second"] = studio.props["Staff"]
        studio.play(range(3, 900))
        before += until(lambda poses: poses and "Second" in poses[-1].motion.props, source)
        until(lambda _: studio.requests.get(natnet.KEEP_ALIVE, 0) > 2, source)
    with closing(source):
        until(lambda _: source.waiting_for == studio.address, source)
        with Studio(NOBODY, {"Third": CARRYING.props["Staff"]}, version=(3, 0), port=studio.port) as again:
            again.play(range(900))
            after = until(lambda poses: poses and "Third" in poses[-1].motion.props, source)
    assert after[-1].time > before[-1].time + 0.5


def test_multicast_and_old_versions_are_named_with_the_cure(tmp_path, capsys):
    with Studio(WORN, multicast=True) as studio, closing(open_source([studio.address], MODEL)) as source:
        until(lambda _: "Unicast" in source.waiting_for, source)
        assert "multicast" in source.notes[0]
    with Studio(WORN, version=(2, 9)) as studio:
        assert main(["live", studio.address, "--seconds", "30", "-o", str(tmp_path / "take.npz")]) == 2
    assert "NatNet 2.9, and only 3 and 4" in capsys.readouterr().err and not [*tmp_path.iterdir()]


def test_cut_foreign_and_overfull_datagrams_are_counted():
    with Studio(WORN) as studio, Studio(WORN.select([0] * 600)) as crowd:
        bad = [studio.frame(0)[:-9], b"/VMC/Ext/OK\0", b"", crowd.frame(0)]
        (frame,), notes = frames_of(studio, [*bad, studio.frame(1)], 1)
    assert frame.names == WORN.names
    assert [note.split(": ")[1][0] + note.split(", since")[1] for note in notes] == [
        "1 it is cut off.", "2 it is not from a NatNet server.", "1 it has over 500 markers.",
    ]  # fmt: skip


def test_only_the_named_host_is_heard_and_only_loopback_is_bound():
    with Studio(WORN) as studio, closing(open_source([studio.address], MODEL)) as source:
        until(lambda _: studio.connected.is_set(), source)
        assert source._motive._listener._socket.getsockname()[0] == "127.0.0.1"
        # Tests keep to one address, so the client is told that its server has another.
        listener = source._motive._listener
        listener.send, listener._address = lambda _: None, Address("natnet", "127.0.0.2", studio.port)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
            other.sendto(studio.frame(0), studio.client)
        until(lambda _: "another computer sent it" in " ".join(source.notes), source)


@pytest.mark.parametrize("text", ["natnet://239.255.42.99", "natnet://255.255.255.255", "natnet://0.0.0.0"])
def test_no_group_is_an_address(text):
    with pytest.raises(InputError, match="Write it as"):
        Address.parse(text)


@pytest.mark.parametrize("version", [(3, 0), (4, 2)])
def test_a_damaged_datagram_is_dropped_or_gives_numbers(version):
    random, read = np.random.default_rng(0), 0
    with Studio(WORN.select(range(5)), CARRYING.props, version=version) as studio:
        sound = [studio.frame(0), studio.assets(), studio.greeting()]
    for _ in range(4000):
        payload = bytearray(sound[kind := random.integers(3)][4:])
        for at in random.integers(len(payload), size=random.integers(1, 4)):
            payload[at : at + 4] = random.choice([b"\xff" * 4, b"\xff\xff\xff\x7f", random.bytes(4), b""])
        with suppress(ValueError):
            if kind == 0:
                frame = natnet.parse_frame(bytes(payload), version)
                numbers = [
                    [frame.time],
                    *frame.markers.values(),
                    *frame.bodies.values(),
                    frame.others.ravel(),
                ]
                assert not np.isinf(np.concatenate(numbers)).any()
            elif kind == 1:
                assert all(
                    np.isfinite(s).all() for s in natnet.parse_assets(bytes(payload), version).shapes.values()
                )
            else:
                natnet.parse_server(bytes(payload))
            read += 1
    assert 1000 < read < 3500


def test_damaged_frames_and_assets_still_leave_a_take_and_its_markers(tmp_path):
    random, path = np.random.default_rng(1), tmp_path / "take.npz"
    props = CARRYING.props | {"Bare": Prop(CARRYING.props["Staff"].poses, np.zeros((0, 3)))}
    with (
        Studio(WORN.select(range(5)), props) as studio,
        closing(open_source([studio.address], MODEL)) as source,
    ):
        recorder, (kept,) = Recorder(path, MODEL), source.keep(path)
        poses = list(studio.in_step(source, [0]))
        for number in range(600):
            datagram = bytearray(studio.frame(number) if number % 5 else studio.assets())
            at = random.integers(4, len(datagram) - 2)
            datagram[at : at + 2] = random.bytes(2)
            studio.send(bytes(datagram))
            poses += source.read(1.0)
    recorder.add(poses, 0.0)
    recorder.finish()
    assert len(poses) > 300 and read_take(path, MODEL).props["Staff"].known.any()
    assert "Ann:LFHD" in read_markers(kept).names
