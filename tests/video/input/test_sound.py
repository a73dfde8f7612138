"""Offsets from the sound of real files."""

import numpy as np
import pytest
from kinesolve.core.video.input.camera_pairing import guessed_views, split_tiles
from kinesolve.core.video.input.sound import offsets_by_sound, read_sound

from tests.support.clips import write_video
from tests.support.sounds import RATE, samples_of, write_with_sound

NOISE = np.random.default_rng(0).normal(0, 0.1, (3, 8 * RATE))


def heard(*paths):
    return offsets_by_sound([guessed_views([path])[0] for path in paths])


def test_two_noisy_cuts_of_a_real_recording(data, tmp_path):
    whole, late = samples_of(data / "clips" / "fall_and_lie.mp4"), 61_234
    cuts = [
        whole[at : at + 4 * RATE] + 10 * whole.std() * own[: 4 * RATE] for at, own in zip((0, late), NOISE)
    ]
    first = write_with_sound(tmp_path / "a.mp4", cuts[0])
    second = write_with_sound(tmp_path / "b.mkv", -cuts[1], delay=0.2, codec="flac", fps=60)
    np.testing.assert_allclose(heard(first, second), (0, late / RATE - 0.2), atol=0.25 / 60)


def test_a_camera_is_reached_through_another_and_strangers_are_left_out(tmp_path):
    cuts = (
        NOISE[1, :RATE],
        NOISE[0, : 2 * RATE],
        NOISE[0, 2 * RATE : 4 * RATE],
        NOISE[0, RATE : 3 * RATE],
        0 * NOISE[0, :RATE],
    )
    paths = [write_with_sound(tmp_path / f"{index}.mp4", cut) for index, cut in enumerate(cuts)]
    paths.append(write_video(tmp_path / "silent.mp4", [np.zeros((32, 32, 3), np.uint8)] * 3))
    np.testing.assert_allclose(heard(*paths), (np.nan, 0, 2, 1, np.nan, np.nan), atol=1e-3)


def test_a_loop_of_music_tiles_and_slow_motion_tell_nothing(tmp_path):
    loop = np.tile(NOISE[0, : RATE // 4], 16)
    first, second = (write_with_sound(tmp_path / f"{at}.mkv", loop[at:], codec="flac") for at in (0, 5000))
    assert np.isnan(heard(first, second)).all()
    whole = write_with_sound(tmp_path / "whole.mp4", NOISE[0, :RATE])
    assert np.isnan(offsets_by_sound(guessed_views(split_tiles([whole], 2, 1)))).all()
    assert read_sound(whole, capture_fps=120) is None


def test_a_file_that_is_cut_off_gives_the_sound_that_it_has(tmp_path):
    path = write_with_sound(tmp_path / "a.mkv", NOISE[0, : 4 * RATE])
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert len(read_sound(path).samples) / 8000 == pytest.approx(2, abs=0.6)
