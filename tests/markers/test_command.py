"""`kinesolve markers`, and marker files in `kinesolve info`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cli.main import main
from kinesolve.core.formats.markers.files import read_markers, write_markers
from kinesolve.core.formats.motion.skeleton_files import read_skeleton_file
from kinesolve.core.formats.motion.take import read_take
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.geometry.quaternions import normalize
from kinesolve.core.observations.marker_take import FileSpace

from tests.support.markers import changed, joint_error, side_by_side, wearing
from tests.support.motions import stroll

TRUTH = stroll(40)
TAKE = replace(changed(wearing(TRUTH), "C7", slice(5, 15)), space=FileSpace("mm", "Y"))


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_markers(tmp_path / "walk.trc", TAKE)


def test_solves_and_writes_only_what_was_measured(tmp_path, capsys):
    assert main(["markers", "walk.trc", "-o", "take.npz", "--labelled", "out.c3d"]) == 0
    assert "Assumed that Y is up" in capsys.readouterr().out
    assert joint_error(read_take(tmp_path / "take.npz", built_in_body()), TRUTH) < 0.005
    out = read_markers("out.c3d")
    assert (out.names, out.space) == (TAKE.names, TAKE.space)
    np.testing.assert_allclose(out.positions, TAKE.positions, atol=1e-6)
    assert (
        main(["markers", "walk.trc", "-o", "take.npz", "--labelled", "out.trc", "--fill-gaps", "--foot-lock"])
        == 0
    )
    assert read_markers("out.trc").seen.all()


def test_a_doubtful_body_is_named_in_the_first_line_which_a_batch_shows(capsys):
    assert main(["markers", "walk.trc", "-o", "take.npz", "--up", "Z"]) == 0
    first, second, *_ = capsys.readouterr().out.splitlines()
    assert "; doubtful: lies level" in first and second.endswith("throughout. Check the up axis.")


def test_each_performer_gets_a_file(tmp_path):
    other = TRUTH.moved(Similarity(np.eye(3), np.array([2.0, 0.0, 0.0])))
    write_markers("two.c3d", side_by_side(wearing(TRUTH, prefix="Al:"), wearing(other, prefix="Bo:")))
    assert main(["markers", "two.c3d", "-o", "take.npz"]) == 0
    assert joint_error(read_take(tmp_path / "take_2.npz", built_in_body()), other) < 0.005


def test_names_that_mean_nothing_are_solved_and_kept(tmp_path):
    numbered = replace(TAKE, names=tuple(str(100 + column) for column in range(41)))
    write_markers("numbers.c3d", numbered)
    assert main(["markers", "numbers.c3d", "-o", "take.npz", "--labelled", "out.trc"]) == 0
    assert read_markers("out.trc").names == numbered.names
    assert joint_error(read_take(tmp_path / "take.npz", built_in_body()), TRUTH) < 0.005


def test_relabelling_takes_its_names_from_a_labelled_file():
    write_markers("wrong.c3d", replace(TAKE, names=TAKE.names[::-1]))
    assert (
        main(
            [
                "markers",
                "wrong.c3d",
                "-o",
                "t.npz",
                "--relabel",
                "--layout",
                "walk.trc",
                "--labelled",
                "o.c3d",
            ]
        )
        == 0
    )
    out = read_markers("o.c3d")
    np.testing.assert_allclose(
        out.select([out.names.index(n) for n in TAKE.names]).positions, TAKE.positions, atol=1e-6
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--labelled", "walk.trc"], "also an input"),
        (["--labelled", "out.fbx"], ".c3d or .trc"),
        (["--layout", "nothing"], "Plug-in Gait"),
        (["--fill-gaps"], "--labelled"),
    ],
)
def test_refusals_leave_nothing_behind(tmp_path, capsys, words, message):
    assert main(["markers", "walk.trc", "-o", "take.npz", *words]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["walk.trc"]


def test_info(capsys):
    assert main(["info", "walk.trc", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert [facts[key] for key in ("kind", "frames", "fps", "markers")] == ["markers", 40, 60.0, 41]


def test_a_skeleton_file_becomes_a_take_with_its_pose(data, tmp_path):
    path = data / "faults" / "0.2.0" / "fight.htr"
    assert main(["markers", str(path), "-o", "take.npz"]) == 0
    motion, bones = read_take(tmp_path / "take.npz", built_in_body()), read_skeleton_file(path)[0]
    assert (len(motion), motion.fps) == (60, 60)
    for joints, names in (
        (("left_shoulder", "left_elbow", "left_wrist"), ("LUpArm", "LLowArm", "LHand")),
        (("right_hip", "right_knee", "right_ankle"), ("RThigh", "RLowLeg", "RFoot")),
    ):
        limbs = (
            motion.joints()[:, motion.skeleton.indices(*joints)],
            bones.heads[:, [*map(bones.names.index, names)]],
        )
        np.testing.assert_allclose(*(normalize(np.diff(limb, axis=1)) for limb in limbs), atol=0.02)
    np.testing.assert_allclose(limbs[0][:, -1], limbs[1][:, -1], atol=0.04)
    assert main(["markers", str(path), "-o", "take.npz", "--relabel"]) == 2
