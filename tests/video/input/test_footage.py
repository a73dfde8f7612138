import shutil
import struct
from pathlib import Path

import cv2
import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.video.input.footage import is_footage, open_footage

from tests.support.clips import write_video


def numbered(frame):
    """Its grey tells its number, and a white corner which way up it is."""
    picture = np.full((48, 64, 3), 20 + 20 * frame, np.uint8)
    picture[:16, :16] = 255
    return picture


def numbers(footage, frames=None):
    return [(frame, round(np.median(picture) / 20) - 1) for frame, picture in footage.pictures(frames)]


def write_images(folder, names):
    folder.mkdir(exist_ok=True)
    for frame, name in enumerate(names):
        (folder / name).write_bytes(cv2.imencode(".png", numbered(frame))[1].tobytes())
    return folder


@pytest.fixture
def video(tmp_path):
    return write_video(tmp_path / "clip.mp4", [numbered(frame) for frame in range(10)], fps=25)


def test_a_video_under_a_non_latin_name(video, tmp_path):
    footage = open_footage(video.rename(tmp_path / "съёмка 100%d 撮影.MP4"))
    assert (footage.size, len(footage), footage.fps) == ((64, 48), 10, pytest.approx(25))
    assert numbers(footage, [2, 7, 7, 3]) == [(2, 2), (7, 7), (7, 7), (3, 3)]


def test_rotation_metadata_turns_the_pictures(video):
    data = bytearray(video.read_bytes())
    matrix = data.index(b"tkhd") + 44
    data[matrix : matrix + 20] = struct.pack(">5i", 0, 1 << 16, 0, -1 << 16, 0)
    video.write_bytes(data)
    footage = open_footage(video)
    ((_, picture),) = footage.pictures([0])
    assert footage.size == (48, 64)
    assert picture[:12, -12:].min() > 200


def test_a_variable_rate_gives_each_frame_its_own_time(video):
    data = bytearray(video.read_bytes())
    table = data.index(b"stts") + 8
    step = struct.unpack_from(">I", data, table + 8)[0]
    data[table : table + 12] = struct.pack(">5I", 2, 4, step, 6, step // 2)
    for box in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stts"):
        size = data.rindex(box) - 4
        struct.pack_into(">I", data, size, struct.unpack_from(">I", data, size)[0] + 8)
    video.write_bytes(data)
    assert np.diff(open_footage(video).times) == pytest.approx([0.04] * 4 + [0.02] * 5)


def test_frames_that_an_editor_trimmed_away_do_not_count(video):
    data = bytearray(video.read_bytes())
    step = struct.unpack_from(">I", data, data.index(b"stts") + 16)[0]
    struct.pack_into(">2I", data, data.index(b"elst") + 12, 280, 3 * step)
    video.write_bytes(data)
    assert numbers(open_footage(video)) == [(frame, frame + 3) for frame in range(7)]


def test_images_keep_their_numbers_and_strays_stay_out(tmp_path):
    folder = write_images(
        tmp_path / "кадры", ["f8.png", "f9.png", "f10.png", "f12.png", "board.png", "._f8.png"]
    )
    for path in (folder, folder / "f10.png"):
        footage = open_footage(path)
        assert (len(footage), footage.times) == (5, None)
        assert numbers(footage) == [(0, 0), (1, 1), (2, 2), (4, 3)]


def test_images_named_by_the_clock(tmp_path):
    folder = write_images(
        tmp_path / "a", ["12_59.966.png", "13_00.000.png", "13_00.033.png", "13_00.066.png"]
    )
    assert numbers(open_footage(folder)) == [(frame, frame) for frame in range(4)]


def test_keypoints_are_not_footage_even_with_previews(video, tmp_path):
    folder = write_images(tmp_path / "pose", ["0.png", "1.png"])
    assert is_footage(video) and is_footage(folder)
    for frame in range(2):
        (folder / f"{frame}.json").write_text("{}")
    assert not is_footage(folder) and not is_footage(tmp_path / "cam1.zip")


def test_the_fingerprint_follows_the_content(video, tmp_path):
    copy = shutil.copyfile(video, tmp_path / "copy.mp4")
    other = write_video(tmp_path / "other.mp4", [numbered(9 - frame) for frame in range(10)], fps=25)
    ours, copied, others = (open_footage(path).fingerprint for path in (video, copy, other))
    assert ours == copied != others


@pytest.mark.parametrize("content", [None, b"", b"not a video" * 100, "half"])
@pytest.mark.parametrize("name", ["bad.mp4", "bad.png"])
def test_unreadable_footage_is_named(video, tmp_path, name, content):
    if content is not None:
        (tmp_path / name).write_bytes(video.read_bytes()[:600] if content == "half" else content)
    with pytest.raises(InputError, match=name):
        open_footage(tmp_path / name)


def test_an_image_of_another_size_is_named(tmp_path):
    folder = write_images(tmp_path / "a", ["1.png", "2.png"])
    cv2.imwrite(str(folder / "3.png"), np.zeros((8, 8, 3), np.uint8))
    with pytest.raises(InputError, match=r"3\.png differs in size"):
        numbers(open_footage(folder))


def test_a_crop_is_footage_of_its_own(video, tmp_path):
    for whole in (video, write_images(tmp_path / "a", ["0.png", "1.png"])):
        corner, beside = (open_footage(Path(f"{whole}#16x20+{left}+0")) for left in (0, 32))
        assert is_footage(Path(f"{whole}#16x20+0+0")) and corner.size == (16, 20)
        greys = [np.median(next(crop.pictures())[1]) for crop in (corner, beside)]
        assert greys == pytest.approx([255, 20], abs=6)
        assert len({each.fingerprint for each in (corner, beside, open_footage(whole))}) == 3
        with pytest.raises(InputError, match="64 by 48 pixels, so it has no crop"):
            open_footage(Path(f"{whole}#32x32+40+0"))
