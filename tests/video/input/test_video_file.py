"""Videos as cameras and editors write them. CI runs these on newer OpenCVs too."""

import os
import shutil
import struct
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinesolve.core.errors import InputError
from kinesolve.core.geometry.cameras import Camera
from kinesolve.core.video.input import mp4
from kinesolve.core.video.input.camera_pairing import match_footage
from kinesolve.core.video.input.footage import open_footage

FIXTURES = Path(__file__).with_name("fixtures")


def numbers(footage):
    """Of the frames of plain.mp4 that it shows."""
    return [round((picture.mean() * 219 / 255 - 3.4) / 3) for _, picture in footage.pictures()]


def test_the_opencv_is_the_one_that_was_asked_for():
    assert cv2.__version__.startswith(os.environ.get("KINESOLVE_EXPECTED_OPENCV", "4."))


@pytest.mark.parametrize(
    ("name", "frames"),
    [
        ("plain.mp4", range(60)), ("cut_without_encoding.mp4", range(23, 60)),
        ("cut_at_both_ends.mp4", range(23, 45)), ("cut_in_fragments.mp4", range(60)),
        ("interlaced.mts", range(60)), ("interlaced.mpg", range(60)), ("no_length.mkv", range(60)),
    ],
)  # fmt: skip
def test_every_frame_is_the_one_that_plays(name, frames):
    footage = open_footage(FIXTURES / name)
    assert (len(footage), footage.fps, footage.notes) == (len(frames), pytest.approx(25), ())
    assert numbers(footage) == list(frames)


@pytest.mark.skipif(cv2.__version__ >= "5.1", reason="OpenCV 5.1, which we do not allow, maps HDR's tones")
def test_hdr_keeps_its_highlights():
    assert np.abs(np.array(numbers(open_footage(FIXTURES / "hdr.mov"))) - range(60)).max() <= 1


def test_an_end_that_only_the_edit_list_hides(tmp_path):
    data = bytearray((FIXTURES / "plain.mp4").read_bytes())
    struct.pack_into(">I", data, data.index(b"elst") + 12, 1200)
    (tmp_path / "trimmed.mov").write_bytes(data)
    assert numbers(open_footage(tmp_path / "trimmed.mov")) == list(range(30))


def test_av1_is_read_or_refused_in_one_line():
    script = "import sys; from kinesolve.core.cli.main import main; sys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-c", script, "info", FIXTURES / "av1.mp4"]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        (line,) = (result.stdout + result.stderr).splitlines()
        assert "av1.mp4 is AV1" in line and "H.264" in line
    else:
        assert not result.stderr and numbers(open_footage(FIXTURES / "av1.mp4")) == list(range(60))


@pytest.mark.parametrize(("name", "size"), [("anamorphic", (128, 64)), ("anamorphic_upright", (64, 128))])
def test_pixels_are_made_square(name, size):
    footage = open_footage(FIXTURES / f"{name}.mp4")
    assert footage.size == next(footage.pictures())[1].shape[1::-1] == size


def test_a_real_anamorphic_video_shows_what_its_square_twin_does(data):
    folder = data / "faults" / "video" / "anamorphic"
    ours, twin = (next(open_footage(folder / f"{n}.MTS").pictures([9]))[1] for n in ("anamorphic", "square"))
    assert cv2.absdiff(ours, twin).mean() < 3


@pytest.mark.parametrize("size", [(96, 64), (0, 0)])
def test_a_calibration_in_the_stored_pixels_still_holds(size):
    lens = Camera("a", size, np.array([[75.0, 0, 47.5], [0, 100, 31.5], [0, 0, 1]]))
    (view,) = match_footage([lens], [FIXTURES / "anamorphic.mp4"])
    np.testing.assert_allclose(view.camera.resized((128, 64)).matrix[:2], [[100, 0, 63.5], [0, 100, 31.5]])
    square = replace(view.camera, matrix=lens.matrix + np.diag([25, 0, 0]))
    np.testing.assert_allclose(square.resized((128, 64)).matrix[:2], [[100, 0, 63.5], [0, 100, 31.5]])


@pytest.mark.parametrize("name", ["slow_motion.mp4", "slow_motion.mkv"])
def test_slow_motion_is_read_in_real_time_unless_a_rate_is_given(name):
    tagged, overruled = open_footage(FIXTURES / name), open_footage(FIXTURES / name, 25.0)
    assert tagged.fps == pytest.approx(200) and "slow motion, shot at 200" in tagged.notes[0]
    assert (overruled.fps, overruled.notes) == (pytest.approx(25), ())
    assert open_footage(FIXTURES / "plain.mp4", 120.0).times[-1] == pytest.approx(59 / 120)


def test_a_real_slow_motion_video(data):
    footage = open_footage(data / "faults" / "video" / "slow-motion" / "slow240at30.mp4")
    assert len(footage) / footage.fps == pytest.approx(1.667, abs=0.001)


def box(kind, *parts):
    return struct.pack(">I", 8 + sum(map(len, parts))) + kind + b"".join(parts)


@pytest.mark.parametrize(("rate", "expected"), [(120.0, 120), (30.0, 25), (np.nan, 25), (1e9, 25)])
def test_the_tag_as_android_writes_it(tmp_path, rate, expected):
    names = (box(b"mdta", name) for name in (b"com.android.version", b"com.android.capture.fps"))
    value = box(struct.pack(">I", 2), box(b"data", struct.pack(">IIf", 23, 0, rate)))
    keys = box(b"keys", struct.pack(">II", 0, 2), *names)
    meta = box(b"meta", box(b"hdlr", bytes(8), b"mdta", bytes(13)), keys, box(b"ilst", value))
    data = (FIXTURES / "plain.mp4").read_bytes()
    movie = data.rindex(b"moov")
    (tmp_path / "a.mp4").write_bytes(data[: movie - 4] + box(b"moov", data[movie + 4 :], meta))
    assert open_footage(tmp_path / "a.mp4").fps == pytest.approx(expected)


def test_the_tag_as_sony_writes_it(tmp_path):
    xml = b'<VideoFrame videoCodec="AVC" captureFps="100.00p" formatFps="25p"/>'
    meta = box(b"meta", bytes(4), box(b"xml ", bytes(4), xml))
    (tmp_path / "C0001.MP4").write_bytes((FIXTURES / "plain.mp4").read_bytes() + meta)
    assert open_footage(tmp_path / "C0001.MP4").fps == pytest.approx(100)


@given(st.randoms(), st.sampled_from(["slow_motion.mp4", "cut_without_encoding.mp4"]))
def test_a_damaged_header_gives_sound_values_or_none(random, name):
    header = bytearray(mp4.read_header(FIXTURES / name))
    for _ in range(12):
        header[random.randrange(len(header))] = random.choice([0, 1, 127, 255])
    times, rate = mp4.trimmed_times(bytes(header)), mp4.capture_rate(bytes(header))
    assert (times is None or (np.diff(times) >= 0).all()) and (rate is None or rate >= 0)


def copies(folder, **sources):
    return [shutil.copy(FIXTURES / source, folder / f"{name}.MP4") for name, source in sources.items()]


@pytest.mark.parametrize(
    "names",
    ["GX010041 GX020041", "GOPR0041 GP010041", "left_GH010007 left_GH020007", "DJI_0003_001 DJI_0003_002"],
)
def test_chapters_are_one_video(tmp_path, names):
    first, _ = copies(tmp_path, **dict(zip(names.split(), ["plain.mp4", "cut_without_encoding.mp4"])))
    footage = open_footage(first)
    assert numbers(footage) == [*range(60), *range(23, 60)] and "one video" in footage.notes[0]
    np.testing.assert_allclose(footage.times, np.arange(97) / 25)
    assert footage.fingerprint() != open_footage(FIXTURES / "plain.mp4").fingerprint()


@pytest.mark.parametrize(
    ("second", "cause"), [({"GX030041": "plain.mp4"}, "missing"), ({"GX020041": "anamorphic.mp4"}, "size")]
)
def test_chapters_that_do_not_join_are_refused(tmp_path, second, cause):
    with pytest.raises(InputError, match=cause):
        open_footage(copies(tmp_path, GX010041="plain.mp4", **second)[0])
