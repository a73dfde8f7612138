"""Numbered takes, and the memory through which Blender steers their recording."""

import json
import shutil
from contextlib import closing
from dataclasses import replace

import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.live.remote.mailbox import Mailbox
from kinesolve.core.live.takes import LiveTake, next_take, takes_in

VERSION_1 = {
    "format": "kinesolve live take",
    "format_version": 1,
    "raw": ["Take_001_cam01.mkv"],
    "height": 1.8,
    "streamed_face": True,
    "lead": 0.5,
    "identity": "abc",
}


def test_a_number_is_never_used_twice(tmp_path):
    assert next_take(tmp_path / "new", " Kick (2) ").name == "Kick (2)_001.npz"
    for name in ("take_002.npz", "Take_007_cam01.mkv", "Take_009.npz.parts", "Takeoff_050.npz"):
        (tmp_path / name).touch()
    assert next_take(tmp_path, "Take").name == "Take_010.npz"


def test_takes_are_listed_in_order_and_move_with_their_folder(tmp_path):
    old, elsewhere = tmp_path / "old", tmp_path / "clip.mp4"
    takes = [LiveTake(old / f"v1.2 [a]_{n:03}.npz", (old / f"{n}.c3d", elsewhere), 1.7) for n in (999, 1000)]
    for take in takes:
        take.write()
    (old / "._v1.2 [a]_999.live.json").touch()
    new = tmp_path / "new"
    shutil.move(old, new)
    assert [LiveTake.read(path) for path in takes_in(new)] == [
        replace(take, path=new / take.path.name, raw=(new / take.raw[0].name, elsewhere)) for take in takes
    ]


def test_version_1_opens_and_others_are_refused(tmp_path):
    path, file = tmp_path / "Take_001.npz", tmp_path / "Take_001.live.json"
    file.write_text(json.dumps(VERSION_1))
    assert LiveTake.read(path) == LiveTake(path, (tmp_path / "Take_001_cam01.mkv",), 1.8, True, 0.5, "abc")
    for change, words in (
        ({"format_version": 2}, "newer"),
        ({"raw": [1]}, "damaged"),
        ({"lead": -1}, "damaged"),
        ({"height": float("nan")}, "damaged"),
    ):
        file.write_text(json.dumps(VERSION_1 | change))
        with pytest.raises(InputError, match=words):
            LiveTake.read(path)


def test_a_mailbox_gives_the_newest_whole_message_once(tmp_path):
    Mailbox.create(path := tmp_path / "box", 256)
    with closing(Mailbox(path)) as writer, closing(Mailbox(path)) as reader:
        assert reader.get() is None
        writer.put("a long first message")
        writer.put("second")
        assert (reader.get(), reader.get()) == ("second", None)
        writer.put("third")
        writer._memory[30] ^= 1  # as if the next one were being written over it
        assert reader.get() is None
        writer.put("fourth")
        assert reader.get() == "fourth"
