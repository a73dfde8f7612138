"""Videos as cameras and editors write them."""

import shutil
import socket
import struct
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.geometry.cameras import Camera
from kinesolve.core.video.input.camera_pairing import match_footage
from kinesolve.core.video.input.footage import open_footage

FIXTURES = Path(__file__).with_name("fixtures")


def numbers(footage):
    """Of the frames of plain.mp4 that it shows."""
    return [round((picture.mean() * 219 / 255 - 3.4) / 3) for _, picture in footage.pictures()]


@pytest.mark.parametrize(
    ("name", "frames"),
    [
        ("plain.mp4", range(60)), ("cut_without_encoding.mp4", range(23, 60)),
        ("cut_at_both_ends.mp4", range(23, 45)), ("cut_in_fragments.mp4", range(60)),
        ("interlaced.mts", range(60)), ("interlaced.mpg", range(60)), ("no_length.mkv", range(60)),
        ("av1.mp4", range(60)),
    ],
)  # fmt: skip
def test_every_frame_is_the_one_that_plays(name, frames):
    footage = open_footage(FIXTURES / name)
    assert (len(footage), footage.fps, footage.notes) == (len(frames), pytest.approx(25), ())
    assert numbers(footage) == list(frames)


def test_hdr_keeps_its_highlights():
    assert np.abs(np.array(numbers(open_footage(FIXTURES / "hdr.mov"))) - range(60)).max() <= 1


def test_an_end_that_only_the_edit_list_hides(tmp_path):
    data = bytearray((FIXTURES / "plain.mp4").read_bytes())
    struct.pack_into(">I", data, data.index(b"elst") + 12, 1200)
    (tmp_path / "trimmed.mov").write_bytes(data)
    assert numbers(open_footage(tmp_path / "trimmed.mov")) == list(range(30))


def encoded(path, stamps, codec="libx264", rate=30, tags=None, display=None):
    """A white corner at the top left, in a frame for each stamp."""
    picture = np.zeros((48, 64, 3), np.uint8)
    picture[:16, :16] = 255
    with av.open(path, "w", options={"movflags": "use_metadata_tags"} if tags else {}) as container:
        container.metadata.update(tags or {})
        stream = container.add_stream(codec, rate, width=64, height=48)
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        if display:
            stream.set_display_rotation(*display)
        for stamp in stamps:
            frame = av.VideoFrame.from_ndarray(picture, "bgr24")
            frame.pts = stamp
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.parametrize("mirrored", [False, True])
def test_the_display_matrix_turns_and_mirrors(tmp_path, degrees, mirrored):
    plain = next(open_footage(encoded(tmp_path / "plain.mp4", range(2))).pictures())[1]
    footage = open_footage(encoded(tmp_path / "tagged.mp4", range(2), display=(degrees, mirrored)))
    wanted = np.rot90(plain, degrees // 90)[:, :: -1 if mirrored else 1]
    assert footage.size == wanted.shape[1::-1]
    np.testing.assert_array_equal(next(footage.pictures())[1], wanted)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
@pytest.mark.parametrize("rate", [Fraction(30), Fraction(30000, 1001), Fraction(37)])
def test_dropped_frames_keep_the_rate_and_the_times(tmp_path, rate, suffix):
    kept = [frame for frame in range(60) if frame not in (7, 20, 21)]
    footage = open_footage(encoded(tmp_path / f"a{suffix}", kept, rate=rate))
    assert footage.fps == pytest.approx(float(rate), rel=1e-6)
    np.testing.assert_allclose(footage.times, np.array(kept) / float(rate))


def test_an_ordinary_android_video_is_no_slow_motion(tmp_path):
    footage = open_footage(encoded(tmp_path / "a.mp4", range(9), tags={"com.android.capture.fps": "60.0"}))
    assert (footage.fps, footage.notes) == (30, ())


def test_a_stream_without_a_rate_says_so(tmp_path):
    footage = open_footage(path := encoded(tmp_path / "a.mjpeg", range(9), "mjpeg"))
    assert (len(list(footage.pictures())), footage.fps) == (9, None)
    assert "states no frame rate" in footage.notes[0]
    assert (open_footage(path, 50.0).fps, open_footage(path, 50.0).notes) == (50, ())
    assert open_footage(encoded(tmp_path / "a.h264", range(9), rate=50)).fps == 50


def test_a_playlist_under_a_videos_name_opens_nothing(tmp_path):
    shutil.copy(FIXTURES / "plain.mp4", tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        for text in (
            f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{address}\n#EXT-X-ENDLIST\n",
            "ffconcat version 1.0\nfile plain.mp4\n",
        ):
            (tmp_path / "list.mp4").write_text(text)
            with pytest.raises(InputError, match="list.mp4"):
                open_footage(tmp_path / "list.mp4")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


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


@pytest.mark.parametrize("name", ["slow_motion.mp4", "cut_without_encoding.mp4", "no_length.mkv"])
def test_a_damaged_file_gives_sound_times_or_a_message(tmp_path, name):
    random = np.random.default_rng(0)
    for trial in range(25):
        data = np.fromfile(FIXTURES / name, np.uint8)
        data[random.integers(len(data), size=12)] = random.choice([0, 1, 127, 255], 12)
        data.tofile(path := tmp_path / f"{trial}_{name}")
        try:
            footage = open_footage(path)
            assert (np.diff(footage.times) > 0).all()
            assert all(picture.shape[1::-1] == footage.size for _, picture in footage.pictures())
        except InputError as error:
            assert path.name in str(error)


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
    assert footage.fingerprint != open_footage(FIXTURES / "plain.mp4").fingerprint


@pytest.mark.parametrize(
    ("second", "cause"), [({"GX030041": "plain.mp4"}, "missing"), ({"GX020041": "anamorphic.mp4"}, "size")]
)
def test_chapters_that_do_not_join_are_refused(tmp_path, second, cause):
    with pytest.raises(InputError, match=cause):
        open_footage(copies(tmp_path, GX010041="plain.mp4", **second)[0])
