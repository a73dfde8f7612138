"""Which shots a folder holds, and how their takes are filed."""

from functools import partial
from pathlib import Path

import pytest
from kinesolve.core.batch.pools import Outcome, run_locally
from kinesolve.core.batch.results import read_results
from kinesolve.core.batch.run import Command, run_batch
from kinesolve.core.batch.shots import MARKERS, find_shots
from kinesolve.core.errors import InputError
from kinesolve.core.formats.calibration import write_calibration

from benchmarks.simulation import ring_cameras


def lay_out(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if name.endswith(".toml"):
            write_calibration(folder / name, ring_cameras(2))
        else:
            (folder / name).write_text("content")


def found(folder):
    shots, skipped = find_shots(folder, folder / "out")
    rigs = [shot.calibration and shot.calibration.relative_to(folder).as_posix() for shot in shots]
    return [(shot.name, shot.kind, rig) for shot, rig in zip(shots, rigs)], [path.name for path in skipped]


def test_a_shot_uses_its_own_calibration_before_the_shared_one(tmp_path):
    lay_out(tmp_path, "calibration/rig.toml", "a/videos/1.mp4", "a/videos/2.mp4", "b/1.mp4", "b/rig.toml")
    lay_out(tmp_path, "notes/plan.txt", "out/old.trc", "day 1/jump.c3d")
    shots = [("a", "video", "calibration"), ("b", "video", "b"), ("day 1_jump", "markers", None)]
    assert found(tmp_path) == (shots, ["notes"])


def test_loose_videos_are_one_shot_with_a_calibration_and_one_each_without(tmp_path):
    lay_out(tmp_path, "cam1.mp4", "cam2.mov")
    assert found(tmp_path)[0] == [("cam1", "video", None), ("cam2", "video", None)]
    lay_out(tmp_path, "rig.toml")
    assert found(tmp_path)[0] == [(tmp_path.name, "video", ".")]


def test_a_folder_without_shots_is_refused(tmp_path):
    lay_out(tmp_path, "plan.txt")
    with pytest.raises(InputError, match="holds no shots"):
        found(tmp_path)


def two_performers(words):
    take = Path(words[-1])
    take.parent.mkdir(parents=True)
    for name in ("take.npz", "take_2.npz"):
        take.with_name(name).write_text(f"{Path(words[1]).name} {name}")
    return Outcome(True, 0.0, "=1+1")


def batch(folder, *options):
    commands = {MARKERS: Command(two_performers, "markers", options)}
    results = run_batch(find_shots(folder, folder)[0], commands, folder, partial(run_locally, jobs=2))
    return [result.status for result in results]


def test_no_take_overwrites_another(tmp_path):
    lay_out(tmp_path, "walk.c3d", "walk_2.c3d", "run.c3d", "Run.trc")
    batch(tmp_path)
    assert len({path.read_text() for path in tmp_path.glob("*.npz")}) == 8
    assert (tmp_path / "walk_2.npz").read_text() == "walk_2.c3d take.npz"
    assert "'=1+1" in (tmp_path / "results.csv").read_text("utf-8-sig")


def test_only_what_changed_is_solved_again(tmp_path):
    lay_out(tmp_path, "a.c3d", "b.c3d", "c.c3d")
    assert batch(tmp_path) == ["solved"] * 3
    (tmp_path / "a.c3d").write_text("other content")
    (tmp_path / "b_2.npz").unlink()
    assert batch(tmp_path) == ["solved", "solved", "kept"]
    assert batch(tmp_path, "--relabel") == ["solved"] * 3
    (tmp_path / "batch.json").write_text("[")
    assert batch(tmp_path, "--relabel") == ["solved"] * 3


def test_results_of_version_1_open():
    assert read_results(Path(__file__).with_name("version_1"))["walk"].takes == ["walk.npz"]


def test_chapters_are_one_shot_that_changes_with_any_of_them(tmp_path):
    lay_out(tmp_path, "GX010041.MP4", "GX020041.MP4", "GX010042.MP4")
    shots, _ = find_shots(tmp_path, tmp_path / "out")
    assert [[path.stem for path in shot.sources] for shot in shots] == [
        ["GX010041", "GX020041"],
        ["GX010042"],
    ]


def test_each_trial_of_an_opencap_session_is_a_shot(tmp_path):
    trials = [f"Cam{c}/InputMedia/{name}/{name}.mov" for c in "01" for name in ("neutral", "squat", "walk")]
    lay_out(tmp_path, "rig.toml", *(f"anna/Videos/{trial}" for trial in trials))
    assert found(tmp_path) == ([("anna_squat", "video", "."), ("anna_walk", "video", ".")], [])
    assert [name for name, *_ in found(tmp_path / "anna")[0]] == ["squat", "walk"]
