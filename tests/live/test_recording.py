"""Takes from live poses, whatever cuts the recording off."""

import errno
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cli.main import main
from kinesolve.core.errors import InputError
from kinesolve.core.formats.motion.take import read_take
from kinesolve.core.live.recording import Recorder
from kinesolve.core.live.source import LivePose

from tests.support.motions import stroll

WALK, MODEL = stroll(120, fps=30), built_in_body()


def recorded(path, frames, recorder=None):
    """The source's clock starts at 500 s."""
    recorder = recorder or Recorder(path, MODEL)
    for frame in frames:
        recorder.add([LivePose(500 + frame / 30, frame / 30, WALK[frame : frame + 1])], frame / 30)
    return recorder


def test_dropped_frames_are_filled_and_an_absence_is_marked(tmp_path):
    recorded(tmp_path / "take.npz", [*range(20), *range(22, 50), *range(80, 120)]).finish()
    take = read_take(tmp_path / "take.npz", MODEL)
    assert len(take) == 120 and np.flatnonzero(~take.present).tolist() == list(range(50, 80))
    np.testing.assert_allclose(take.joints()[take.present], WALK.joints()[take.present], atol=0.02)
    assert not take.channels and [*tmp_path.iterdir()] == [tmp_path / "take.npz"]


def test_a_crash_loses_under_a_second_and_is_not_recorded_over(tmp_path):
    parts = recorded(tmp_path / "take.npz", range(99)).parts
    with pytest.raises(InputError, match=r"kinesolve live take\.npz\.parts -o take\.npz"):
        Recorder(tmp_path / "take.npz", MODEL)
    assert main(["live", str(parts), "-o", str(tmp_path / "take.npz")]) == 0
    take = read_take(tmp_path / "take.npz", MODEL)
    assert 99 - 30 < len(take) <= 99 and not parts.exists()
    np.testing.assert_allclose(take.joints(), WALK[: len(take)].joints(), atol=1e-5)


def test_a_full_disk_says_where_the_recording_is(tmp_path, monkeypatch):
    recorder = recorded(tmp_path / "take.npz", range(60))

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(InputError, match=r"disk is full.* is in .*take\.npz\.parts"):
        recorded(None, range(60, 120), recorder)
    assert len([*recorder.parts.iterdir()]) == 2
