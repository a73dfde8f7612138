"""A performer's markers over NatNet, from the opening to the raw file that is solved again."""

import errno
import shutil
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cli.main import main
from kinesolve.core.errors import InputError
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.formats.motion.body_file import load_body
from kinesolve.core.formats.motion.take import read_take
from kinesolve.core.live.recording import Recorder
from kinesolve.core.live.sources import open_source

from benchmarks.natnet_server import Studio
from benchmarks.raw_markers import stripped
from benchmarks.vmc_sender import free_port
from tests.support.markers import half_of, wearing
from tests.support.motions import stroll
from tests.support.props import carrying
from tests.support.reading import until, with_busy_share
from tests.support.smpl import model_arrays

MODEL, WALK = built_in_body(), stroll(150, fps=30)


@with_busy_share(np.inf)
def captured(take, path, props=None, model=MODEL, **options):
    """The recorded take, the raw file and the notes."""
    with Studio(take, props, **options) as studio, closing(open_source([studio.address], model)) as source:
        recorder, (kept,) = Recorder(path, model), source.keep(path)
        recorder.add(list(studio.in_step(source)), 0.0)
        source.keep(None)
        return recorder.finish(), kept, " ".join(source.notes)


def errors(motion, truth):
    """(F,) mean metres."""
    return np.linalg.norm(motion.joints()[:, :22] - truth.joints()[:, :22], axis=-1).mean(1)


def test_raw_markers_with_ghosts_and_a_prop_are_followed_and_solved_again(tmp_path):
    truth = carrying(75)
    raw = stripped(wearing(truth), hidden=3, ghosts=2)
    take, kept, notes = captured(raw, tmp_path / "take.npz", truth.props, up="Z", says_up=False)
    assert take.present is None and errors(take, truth).max() < 0.025
    np.testing.assert_allclose(take.props["Staff"].poses, truth.props["Staff"].poses, atol=2e-3)
    assert "CMU 41" in notes and "Assumed that it is Z" in notes and "doubtful" not in notes
    assert main(["markers", str(kept), "-o", str(tmp_path / "again.npz")]) == 0
    again = read_take(tmp_path / "again.npz", MODEL)
    assert errors(again, truth).mean() < 0.015 and [*again.props] == ["Staff"]


def test_motives_names_are_used_and_a_swap_of_them_is_not_followed(tmp_path):
    worn = wearing(WALK[:80], prefix="Ann:")
    pair = [worn.names.index("Ann:LKNE"), worn.names.index("Ann:RKNE")]
    worn.positions[50:, pair] = worn.positions[50:, pair[::-1]]
    take, kept, notes = captured(worn, tmp_path / "take.npz")
    assert errors(take, WALK[:80]).max() < 0.02 and "Labelled" not in notes
    saved = read_markers(kept)
    assert saved.names == worn.names and saved.fps == 30
    np.testing.assert_allclose(saved.positions, worn.positions, atol=1e-6)


def test_a_users_own_body_is_fitted_beside_a_face_stream(tmp_path):
    arrays = model_arrays(52)
    np.savez(tmp_path / "model.npz", **arrays | {"v_template": 1.03 * arrays["v_template"]})
    model, face = load_body(tmp_path / "model.npz"), f"livelink://:{free_port()}"
    with Studio(wearing(WALK[:45])) as studio, closing(open_source([studio.address, face], model)) as source:
        until(lambda _: studio.connected.is_set(), source)
        studio.play()
        last = until(lambda poses: poses and poses[-1].time > 43.5 / 30, source)[-1].motion
        assert face.split(":")[-1] in source.waiting_for
    np.testing.assert_allclose(last.skeleton.rest, model.skeleton(last.betas).rest)
    assert errors(last, WALK[44:45])[0] < 0.02


def test_frames_that_have_queued_up_are_dropped_and_the_labels_hold():
    with (
        with_busy_share(1e-9),
        Studio(stripped(wearing(WALK), hidden=2)) as studio,
        closing(open_source([studio.address], MODEL)) as source,
    ):
        list(studio.in_step(source, range(35)))
        for frame in range(35, 95):
            studio.send(studio.frame(frame))
        time.sleep(0.3)
        poses = until(lambda poses: poses and poses[-1].time > 93.5 / 30, source)
    assert 7 <= len(poses) < 40
    assert all(errors(pose.motion, WALK[[round(pose.time * 30)]])[0] < 0.025 for pose in poses)


def test_an_absence_and_a_bare_arm_are_marked(tmp_path):
    worn = wearing(WALK)
    arm = [
        c for c, name in enumerate(worn.names) if name[0] == "L" and name[1:] in "SHO UPA ELB FRM WRA WRB FIN"
    ]
    worn.positions[50:80], worn.positions[100:130, arm] = np.nan, np.nan
    raw = stripped(worn)
    raw.positions[55:75, :25] = np.random.default_rng(0).normal(WALK.root[50], 0.3, (20, 25, 3))
    take, _, notes = captured(raw, tmp_path / "take.npz")
    assert not take.present[50:80].any() and take.present[:50].all() and take.present[85:].all()
    doubted = take.channels["doubt"] >= 1
    assert (
        doubted[117:130].all() and not doubted[:100].any() and not doubted[140:].any() and "doubtful" in notes
    )
    assert errors(take, WALK)[np.r_[:50, 85:100, 140:150]].max() < 0.025


def test_a_performer_who_was_first_seen_in_part_is_measured_again(tmp_path):
    worn = wearing(WALK)
    worn.positions[:40, ~np.isin(worn.names, half_of(worn, legs=True).names)] = np.nan
    with Studio(stripped(worn)) as studio, closing(open_source([studio.address], MODEL)) as source:
        end = time.monotonic() + 100
        for pose in studio.in_step(source, range(20_000)):
            frame = studio.row(round(pose.time * 30))
            whole = source.performer.opening.count == 41 and frame > 45
            if (whole and errors(pose.motion, WALK[frame : frame + 1])[0] < 0.02) or time.monotonic() > end:
                break
        assert source.performer.opening.count == 41 and time.monotonic() < end


def test_points_that_are_no_body_give_no_take(tmp_path):
    noise = stripped(wearing(WALK[:40]))
    noise.positions[:] = np.random.default_rng(0).uniform(0, 1.5, noise.positions.shape[1:])
    take, kept, notes = captured(noise, tmp_path / "take.npz")
    assert take is None and "do not look like a body" in notes and len(read_markers(kept)) == 40


@pytest.fixture
def few():
    """A source of too few markers for a body, which is quick."""
    take = wearing(WALK).select(range(8))
    with Studio(take) as studio, closing(open_source([studio.address], MODEL)) as source:
        yield studio, source


def test_one_take_after_another_keeps_its_own_markers_and_their_timing(few, tmp_path):
    studio, source = few
    for name, frames in (("a", [*range(10), *range(14, 20)]), (None, range(20, 30)), ("b", range(30, 40))):
        source.keep(name and tmp_path / f"{name}.npz")
        assert not list(studio.in_step(source, frames))
    source.keep(None)
    first, second = (read_markers(tmp_path / f"{name}_markers.c3d", up="Z").positions for name in "ab")
    expected = studio.take.positions.copy()
    expected[10:14] = np.nan
    np.testing.assert_allclose(np.vstack([first, second]), expected[np.r_[:20, 30:40]], atol=1e-6)
    assert len([*tmp_path.iterdir()]) == 2


def test_a_crash_or_a_full_disk_keeps_the_markers_up_to_the_last_second(few, tmp_path, monkeypatch, capsys):
    (studio, source), parts = few, tmp_path / "take.npz.parts"
    source.keep(tmp_path / "take.npz")
    list(studio.in_step(source, range(30)))
    time.sleep(0.9)
    source.read(0.0)
    shutil.copytree(parts, tmp_path / "crashed.npz.parts")
    with pytest.raises(InputError, match="cut off"):
        Recorder(tmp_path / "crashed.npz", MODEL)
    main(["live", str(tmp_path / "crashed.npz.parts"), "-o", str(tmp_path / "crashed.npz")])
    assert "crashed_markers.c3d" in capsys.readouterr().err
    assert len(read_markers(tmp_path / "crashed_markers.c3d")) == 30

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(InputError, match=r"disk is full.* is in .*take\.npz\.parts"):
        for _ in range(20):
            list(studio.in_step(source, [30]))
    monkeypatch.undo()
    source.keep(None)
    assert len(read_markers(tmp_path / "take_markers.c3d")) > 30 and not parts.exists()
