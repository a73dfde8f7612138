"""The footage's sound, as Blender's own mixer plays it."""

import bpy
import numpy as np
import pytest

from tests.support.sounds import RATE, samples_of, write_with_sound


def beep(path, second, **options):
    samples = np.zeros(2 * RATE)
    samples[round(second * RATE) :][:2000] = 0.5 * np.sin(np.arange(2000) / 5)
    return write_with_sound(path, samples, **options)


def beep_frame(scene, folder):
    """The scene's fractional frame on which the sound first gets loud, or None."""
    scene.frame_start, scene.frame_end = 0, 150
    bpy.ops.sound.mixdown(filepath=str(folder / "mix.wav"), container="WAV", codec="PCM", format="S16")
    loud = np.flatnonzero(np.abs(samples_of(folder / "mix.wav")) > 0.1)
    return loud[0] / scene.render.ffmpeg.audio_mixrate * scene.render.fps if len(loud) else None


@pytest.mark.skipif(not bpy.app.build_options.audaspace, reason="this build of bpy has no sound")
def test_the_scene_cameras_sound_plays_with_its_footage(context, tmp_path):
    scene, within = context.scene, 0.15 if bpy.app.version >= (4, 4) else 0.6
    scene.render.fps = 30
    paths = beep(tmp_path / "a.mp4", 1.0), beep(tmp_path / "b.mkv", 0.5, delay=0.2, codec="flac")
    bpy.ops.mocap.import_footage(directory=str(tmp_path), files=[{"name": path.name} for path in paths])
    bpy.ops.mocap.look_through(camera="a")
    assert beep_frame(scene, tmp_path) == pytest.approx(31, abs=within)
    scene.mocap_solve.start_frame, scene.camera.data.mocap.offset = 11, 0.41
    assert beep_frame(scene, tmp_path) == pytest.approx(53.3, abs=within)
    bpy.ops.mocap.look_through(camera="b")
    assert beep_frame(scene, tmp_path) == pytest.approx(32, abs=within)
    assert [sound.name for sound in bpy.data.sounds] == ["b.mkv"] and scene.sync_mode == "AUDIO_SYNC"
    scene.mocap_solve.play_sound = False
    assert not bpy.data.sounds
