"""The readers on other people's files."""

import csv

import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.formats.markers.files import read_markers, read_tracks, write_markers

NO_MARKERS = "formats/motive_1.23_rigid_bodies_only.csv"


@pytest.fixture
def folder(data):
    return data / "markers"


def test_every_file_reads_as_its_index_says(folder):
    with open(folder / "index.csv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["file"] != NO_MARKERS]
    assert len(rows) > 40
    for row in rows:
        stored, take = read_tracks(folder / row["file"]), read_markers(folder / row["file"])
        assert stored.points.shape[:2] == (int(row["frames"]), int(row["markers"])), row["file"]
        assert take.fps == pytest.approx(float(row["rate"])), row["file"]
        assert row["up axis"] in (take.space.up, "unknown"), row["file"]
        if row["units"] != "not stated":
            assert take.space.unit == row["units"].removeprefix("not stated (").split()[0], row["file"]
        if "all_flagged_invalid" not in row["file"]:
            missing = np.isnan(stored.points).any(-1) | (stored.points == 0).all(-1)
            assert 100 * missing.mean() == pytest.approx(float(row["missing percent"]), abs=0.06), row["file"]


def test_an_export_without_markers_is_refused(folder):
    with pytest.raises(InputError, match="only solved bodies"):
        read_markers(folder / NO_MARKERS)


def test_the_six_encodings_agree(folder):
    first, *others = [read_markers(path) for path in sorted(folder.glob("formats/sample02_*"))]
    assert len(others) == 5
    for take in others:
        assert take.names == first.names
        np.testing.assert_allclose(take.positions, first.positions, atol=0.000282)  # the integer step


@pytest.mark.parametrize(
    ("name", "labelled", "note"),
    [
        ("takes/hdm05_mm_01-02_03.c3d", 41, "3 exact copies"),
        ("takes/cmu_01_01.c3d", 41, "RBAC-1"),
        ("takes/pig_walk_model_outputs.c3d", 39, "computed points"),
        ("takes/helen_hayes_walk.c3d", 29, "20 computed points"),
        ("formats/duplicate_labels.c3d", 22, "Joined 26"),
        ("formats/sample06_scale_mismatch.c3d", 33, "disagree on the scale"),
        ("formats/sample16_all_flagged_invalid.c3d", 22, "ignored the flags"),
        ("formats/sample18_bad_parameters.c3d", 45, "damaged"),
        ("formats/sample20_no_parameters.c3d", 0, "assumed mm"),
        ("formats/sample27_point_count_mismatch.c3d", 11, "point count"),
    ],
)
def test_what_is_mended_is_said(folder, name, labelled, note):
    take = read_markers(folder / name)
    assert take.labelled.sum() == labelled
    assert note in " ".join(take.notes)


def test_subject_prefixes(folder):
    assert list(read_markers(folder / "takes/optitrack_tennis_two_players.c3d").subjects) == [
        "Derrick",
        "Viktor",
    ]
    assert read_markers(folder / "takes/optitrack_legacy36.c3d").short_names[0] == "Hip2"
    assert read_markers(folder / "takes/qualisys_walk.c3d").short_names[0] == "L_IAS"


def test_ezc3d_reads_the_same_points_from_their_file_and_from_ours(folder, tmp_path):
    ezc3d = pytest.importorskip("ezc3d")
    source = folder / "takes/vicon53_freeform.c3d"
    write_markers(tmp_path / "ours.c3d", read_markers(source))
    theirs, ours = ezc3d.c3d(str(source)), ezc3d.c3d(str(tmp_path / "ours.c3d"))
    np.testing.assert_allclose(ours["data"]["points"], theirs["data"]["points"], atol=1e-3)
    for name in ("LABELS", "UNITS", "RATE"):
        assert list(ours["parameters"]["POINT"][name]["value"]) == list(
            theirs["parameters"]["POINT"][name]["value"]
        )


@pytest.mark.parametrize(
    "name",
    [
        "nokov_timestamp.trc", "gap_9999999.trc", "row_split.trc", "spaces_with_gap.trc", "gbk_labels.c3d",
        "vicon_nexus.csv", "motive_bone_markers_only.csv",
    ],
)  # fmt: skip
def test_one_take_as_other_systems_write_it(data, name):
    take, reference = (read_markers(data / "faults/markers" / each) for each in (name, "reference.trc"))
    assert (take.short_names, take.fps) == (reference.names, 30) and take.seen.mean() > 0.95
    assert list(take.subjects) == [{"gbk": "演员", "vic": "Actor", "mot": "Skeleton 001"}.get(name[:3], "")]
    np.testing.assert_allclose(
        take.positions[take.seen], reference[: len(take)].positions[take.seen], atol=1e-4
    )


def test_a_timecode_column_a_stray_letter_and_a_take_on_the_floor(data):
    faults = data / "faults/markers"
    coded = read_tracks(faults / "qualisys_smpte.tsv")
    assert coded.points.shape == (30, 41, 3) and coded.points[1, 0].tolist() == [26.922, 1610.141, 835.431]
    stray = read_markers(faults / "stray_letter_prefix.trc")
    assert list(stray.subjects) == [""]
    assert stray.short_names == read_markers(data / "markers/takes/qualisys_walk.c3d").names
    np.testing.assert_allclose(
        *(read_markers(faults / f"prone_only.{suffix}").positions for suffix in ("trc", "c3d")), atol=1e-4
    )
