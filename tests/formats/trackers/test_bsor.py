import contextlib
import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinesolve.core.cli.main import main
from kinesolve.core.errors import InputError
from kinesolve.core.formats.trackers.files import read_recording
from kinesolve.core.geometry import quaternions

from tests.support.trackers import bsor, recorded, walker

TAKE = recorded(walker(20, 90.0), "unity", "aim")
REPLAY = bsor(TAKE)
COUNT_AT = len(REPLAY) - 20 * 92 - 4


def read(folder, content, name="song.bsor"):
    (folder / name).write_bytes(content)
    return read_recording(folder / name)


@pytest.mark.parametrize("name", ["", "Ann", "Zoë", "é", "初音ミク", "x" * 300])
@pytest.mark.parametrize("counts_characters", [False, True])
def test_a_replay_reads_back_whatever_its_players_name(tmp_path, name, counts_characters):
    take = read(tmp_path, bsor(TAKE, name=name, counts_characters=counts_characters), "no suffix")
    assert (take.fps, take.axes, take.notes) == (90, "unity", ())
    np.testing.assert_allclose(take.positions, TAKE.positions, atol=1e-6)
    assert quaternions.angle_between(take.rotations, TAKE.rotations).max() < 1e-6


@pytest.mark.parametrize(("speed", "stated"), [(1.2, {"modifiers": "GN,FS"}), (0.7, {"practice": 0.7})])
def test_a_faster_or_slower_song_plays_in_real_time(tmp_path, speed, stated):
    assert read(tmp_path, bsor(TAKE, times=speed * np.arange(20) / 90, **stated)).fps == 90


def test_frames_in_which_the_song_waits_are_left_out(tmp_path):
    take = read(tmp_path, bsor(TAKE, times=np.r_[0, 0, 0:8, 5:15] / 90))
    assert (len(take), take.fps) == (15, 90) and "5 frames" in take.notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (REPLAY[:-100], "cut off after 18 of 20"),
        (REPLAY[:30], "cannot be read"),
        (b"ScoreSaber Replay", "does not start"),
        (REPLAY[:4] + b"\x02" + REPLAY[5:], "version 2"),
        (REPLAY[:COUNT_AT] + struct.pack("<i", 2**31 - 1), "the limit is"),
        (REPLAY[:COUNT_AT] + struct.pack("<i", -1), "negative"),
        (REPLAY[:COUNT_AT] + struct.pack("<i", 0), "no movement"),
        (bsor(TAKE, times=np.r_[0:19, 9000] / 90), "frame 20: the time jumps"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=f"song.bsor.*{words}"):
        read(tmp_path, content)


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(st.integers(0, 500), st.binary(min_size=1, max_size=4)), max_size=6))
def test_damage_is_refused_or_read(tmp_path_factory, damage):
    content = bytearray(REPLAY)
    for at, new in damage:
        content[at : at + len(new)] = new
    with contextlib.suppress(InputError):
        assert len(read(tmp_path_factory.getbasetemp(), content)) >= 2


def test_the_real_replay_is_the_real_csv(data, capsys):
    replay, table = (
        read_recording(data / "trackers" / name) for name in ("sabers_a.bsor", "sabers_a_unity.csv")
    )
    assert np.median(np.abs(replay.positions[:300] - table.positions[:300])) < 0.001
    assert np.median(quaternions.angle_between(replay.rotations[:300], table.rotations[:300])) < 0.01
    assert main(["info", str(data / "trackers" / "sabers_a.bsor"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["frames"] == 3600
