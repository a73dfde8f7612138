"""VMC and Live Link Face, on loopback only. python-osc is the other end."""

import socket
import struct
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kinesolve.core.body.face_units import UNITS
from kinesolve.core.body.fingers import fingers_are_known
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cli.main import main
from kinesolve.core.errors import InputError
from kinesolve.core.formats.live.vmc import vmc_datagrams
from kinesolve.core.live.sources import open_source
from kinesolve.core.live.streams.decoders import LiveLinkDecoder, VmcDecoder
from kinesolve.core.live.streams.udp import Address
from pythonosc.osc_message_builder import build_msg
from pythonosc.osc_packet import OscPacket

from benchmarks.vmc_sender import free_port
from tests.support.motions import stroll

MODEL, HERE = built_in_body(), "127.0.0.1"
WALK = stroll(6, fps=30).with_face(np.random.default_rng(0).random((6, len(UNITS))))


def received(protocol, datagrams, count):
    """At least `count` poses if so many come, and the source's notes."""
    port, poses = free_port(), []
    with (
        closing(open_source([f"{protocol}://:{port}"], MODEL)) as source,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
    ):
        for datagram in datagrams:
            sender.sendto(datagram, (HERE, port))
            poses += source.read(5.0)
        assert len(poses) >= count
        return poses, source.notes


def bone(name, place=(0.0, 0.0, 0.0), quat=(0.0, 0.0, 0.0, 1.0)):
    return build_msg("/VMC/Ext/Bone/Pos", [name, *place, *quat]).dgram


def face_datagrams(data):
    raw, at, datagrams = (data / "live" / "livelink_stream_b.bin").read_bytes(), 5, []
    while at < len(raw):
        (size,) = struct.unpack_from(">I", raw, at)
        datagrams.append(raw[at + 4 : (at := at + 4 + size)])
    return datagrams


def test_unbundled_vmc_in_unitys_axes():
    half = np.sqrt(0.5)
    frame = [
        bone("Hips", (1.0, 0.9, 2.0)),
        bone("LeftUpperArm", quat=(0.0, 0.0, -half, half)),  # raises the arm, which rests along -X
        build_msg("/VMC/Ext/Blend/Val", ["Blink_L", 0.8]).dgram,
        build_msg("/VMC/Ext/Blend/Val", ["A", 0.7]).dgram,
        build_msg("/VMC/Ext/Blend/Apply", []).dgram,
    ]
    pose = received("vmc", 3 * frame, 3)[0][-1].motion
    shoulder, wrist = pose.joints()[0, pose.skeleton.indices("left_shoulder", "left_wrist")]
    np.testing.assert_allclose(pose.root[0], (-1.0, -2.0, 0.9), atol=1e-6)
    assert wrist[2] - shoulder[2] > 0.45 and shoulder[0] > pose.root[0, 0]
    shown = {unit: round(values[0], 2) for unit, values in pose.channels.items() if values[0]}
    assert shown == {"eyeBlinkLeft": 0.8, "jawOpen": 0.5}
    assert not fingers_are_known(pose)  # none were sent, so they are relaxed


def test_what_is_sent_is_read_by_python_osc_and_comes_back_the_same():
    sent = [each for frame in range(6) for each in vmc_datagrams(WALK[frame : frame + 1], 7 + frame / 30)]
    messages = [timed.message for each in sent for timed in OscPacket(each).messages]
    hips = next(each.params for each in messages if each.params[:1] == ["Hips"])
    np.testing.assert_allclose(hips[1:4], WALK.root[0, [0, 2, 1]] * (-1, 1, -1), atol=1e-6)
    assert max(map(len, sent)) < 1400
    poses = received("vmc", sent, 6)[0]
    np.testing.assert_allclose([pose.time for pose in poses], np.arange(6) / 30, atol=1e-5)
    back = poses[-1].motion.on_skeleton(WALK.skeleton)
    np.testing.assert_allclose(back.joints(), WALK[-1:].joints(), atol=1e-5)
    np.testing.assert_allclose(back.face, WALK.face[-1:], atol=1e-6)
    assert back.fps == 30


@pytest.mark.parametrize("name", ["vmc_arm_raise.txt", "vmc_mixed_traffic.txt"])
def test_other_peoples_vmc(data, name):
    blocks = (data / "live" / name).read_text("utf-8").split("\nd ")[1:]
    lines = ([line.split("|")[0] for line in block.splitlines()[1:] if line[:1] == " "] for block in blocks)
    poses, notes = received("vmc", [bytes.fromhex("".join(own)) for own in lines], 2)
    assert not notes and all(0.7 < pose.motion.root[0, 2] < 1.1 for pose in poses)
    assert np.diff([pose.time for pose in poses]) == pytest.approx(1 / 30, abs=0.002)


def test_bones_that_rest_rotated_are_refused():
    with pytest.raises(InputError, match="normalized bones"):
        received("vmc", 2 * [bone("Hips"), bone("LeftLowerLeg", (0.0, 0.4, 0.0))], 1)


def test_the_real_face_stream_gives_its_values_and_foreign_datagrams_are_counted(data):
    datagrams = face_datagrams(data)
    poses, notes = received("livelink", [datagrams[0][:-9], bone("Hips"), bone("Hips"), *datagrams], 180)
    values = [np.frombuffer(each[-244:], ">f4")[:52].clip(0, 1) for each in datagrams]
    np.testing.assert_array_equal(np.concatenate([pose.motion.face for pose in poses]), values)
    assert [note.split(": ")[1][:7] for note in notes] == ["1 times", "2 times"]


def test_a_face_joins_a_body_and_closing_frees_both_ports(data):
    ports, face = (free_port(), free_port()), face_datagrams(data)[90]
    names = [f"livelink://{HERE}:{ports[0]}", f"vmc://localhost:{ports[1]}"]
    with closing(open_source(names, MODEL)) as source, socket.socket(type=socket.SOCK_DGRAM) as sender:
        with pytest.raises(InputError, match="cannot listen"):
            open_source(names[:1], MODEL)
        for _ in range(200):
            sender.sendto(face, (HERE, ports[0]))
            sender.sendto(bone("Hips", (0.0, 0.5, 0.0)), (HERE, ports[1]))
            if (poses := source.read(1.0)) and poses[-1].motion.face is not None:
                break
    assert poses[-1].motion.root[0, 2] == pytest.approx(0.5) and poses[-1].motion.face.max() > 0.1
    open_source(names, MODEL).close()


def test_a_silent_stream_gives_no_take(tmp_path, capsys):
    assert main(["live", f"vmc://:{free_port()}", "--seconds", "0.1", "-o", str(tmp_path / "take.npz")]) == 2
    assert "gave no pose" in capsys.readouterr().err and not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    "text", ["vmc://239.1.1.1", "vmc://255.255.255.255", "vmc://a.example", "osc://:9", "vmc://:99999"]
)
def test_an_address_is_one_computers(text):
    with pytest.raises(InputError, match="Write it as"):
        Address.parse(text)


SOUND = [
    *vmc_datagrams(WALK[:1], 1.0)[::3],
    b"\6" + struct.pack(">I2sI1sifiiB61f", 2, b"id", 1, b"s", 9, 0.5, 60, 1, 61, *np.full(61, 0.5)),
]


@settings(max_examples=300)
@given(st.sampled_from(SOUND), st.integers(0, 1400), st.binary(max_size=8), st.booleans())
def test_a_damaged_datagram_is_dropped_or_gives_numbers(datagram, at, damage, cut):
    at %= len(datagram)
    damaged = datagram[:at] + damage + (b"" if cut else datagram[at + len(damage) :])
    body = replace(WALK[:1], channels={})
    for decode in (VmcDecoder(body, "vmc"), LiveLinkDecoder(body)):
        with suppress(ValueError, InputError):
            for _, pose in [*decode(damaged), *decode(damaged)]:
                assert np.isfinite(pose.joints()).all() and (
                    pose.face is None or np.isfinite(pose.face).all()
                )
