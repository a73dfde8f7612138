"""Live Link Face's CSV, as the app writes it and as people save it again."""

import gzip

import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.formats.face.livelink import FaceRecording, read_livelink, write_livelink

from tests.support.faces import acting

FACE = acting()


@pytest.fixture
def path(tmp_path):
    write_livelink(tmp_path / "take.csv", FaceRecording.of(FACE, 30.0))
    return tmp_path / "take.csv"


def rewritten(path, change):
    rows = change([line.split(",") for line in path.read_text().splitlines()])
    path.write_text("".join(",".join(row) + "\n" for row in rows))
    return path


def test_the_real_take_is_written_as_it_was_read(data, tmp_path):
    text = gzip.decompress((data / "face" / "livelink_range_of_motion.csv.gz").read_bytes()).decode()
    (tmp_path / "in.csv").write_text(text)
    recording = read_livelink(tmp_path / "in.csv")
    assert (len(recording.clock), recording.rate, recording.fps) == (3809, 60, 30)
    write_livelink(tmp_path / "out.csv", recording)
    assert (tmp_path / "out.csv").read_text().split() == text.replace("-0.0000000000", "0.0000000000").split()
    derived = FaceRecording.of(recording.weights, 30).angles[:, [3, 4, 6, 7]]
    assert np.abs(derived - recording.angles[:, [3, 4, 6, 7]]).mean() < 0.01


@pytest.mark.parametrize("fps", [24, 25, 29.97, 60, 120])
def test_any_rate_keeps_its_times(path, fps):
    write_livelink(path, FaceRecording.of(acting(200), fps))
    assert np.allclose(read_livelink(path).times, np.arange(200) / fps, atol=1e-4)


@pytest.mark.parametrize(("rate", "step"), [(24, 1), (25, 1), (30, 1), (48, 2), (50, 2), (60, 2)])
def test_the_timecodes_rate_is_found_also_across_midnight(path, rate, step):
    clock = (24 * 3600 - 1) * rate + step * np.arange(len(FACE)) + 0.4
    write_livelink(path, FaceRecording(clock, rate, FACE, np.zeros((len(FACE), 9))))
    assert np.allclose(read_livelink(path).times, np.arange(len(FACE)) * step / rate)


def test_columns_go_by_name_in_any_case_and_spelling(path):
    text = "\r\n".join(";".join(line.split(",")[::-1]) for line in path.read_text().upper().splitlines())
    path.write_text("Take 4\r\n\r\n" + text.replace(".", ","), "utf-16")
    assert np.allclose(read_livelink(path).weights, FACE)


def test_rows_without_a_face_keep_their_time(path):
    recording = read_livelink(
        rewritten(path, lambda rows: [rows[0], *([r[0], "0"] for r in rows[1:4]), *rows[4:]])
    )
    assert recording.times[0] == pytest.approx(0.1) and "3 of its rows" in recording.notes[0]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda rows: [*rows[:-1], rows[-1][:30]], "line 61 has no .* cut off"),
        (lambda rows: [*rows[:-1], [rows[-1][0][:7]]], "line 61 has no .* cut off"),
        (lambda rows: rows[:1], "no row with a face"),
        (lambda rows: rows[1:], "not a Live Link Face file"),
        (lambda _: [["frame", "x", "y"], ["1", "2", "3"]], "not a Live Link Face file"),
        (lambda rows: [row[:30] for row in rows], "lacks 24 of the 52"),
        (lambda rows: [*rows, *rows[1:]], "line 62: the timecode runs backward"),
        (lambda rows: [*rows[:-1], ["0.5", *rows[-1][1:]]], "is not a timecode"),
        (lambda rows: [*rows[:-1], [*rows[-1][:2], "45", *rows[-1][3:]]], "EyeBlinkLeft is 45"),
        (lambda rows: [*rows[:-1], [*rows[-1][:2], "0", *rows[-1][2:]]], "more cells"),
    ],
)
def test_a_cut_or_foreign_file_is_refused(path, change, reason):
    with pytest.raises(InputError, match=f"take.csv.*{reason}"):
        read_livelink(rewritten(path, change))
