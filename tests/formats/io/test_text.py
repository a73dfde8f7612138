import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinesolve.core import limits
from kinesolve.core.errors import InputError
from kinesolve.core.formats.io.files import natural_key, read_bytes
from kinesolve.core.formats.io.tables import parse_table
from kinesolve.core.formats.io.text import decode, read_json, read_text, read_toml, read_xml
from kinesolve.core.formats.keypoints import read_keypoints
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.formats.trackers.table import HEADER, read_trackers

TABLE = Path("table.csv")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_text_reads_alike_however_it_was_saved(tmp_path, encoding, ending):
    (path := tmp_path / "имя файла.toml").write_bytes(f'[a]{ending}name = "Zoë"{ending}'.encode(encoding))
    assert read_toml(path) == {"a": {"name": "Zoë"}}


@pytest.mark.parametrize(
    "text",
    [
        "time,x\n0.5,1234.25\n1,\n",
        "time;x\n0,5;1234,25\n1;\n",
        "sep=;\nMy take\n\nTIME ; X;;\n0,5;1.234,25;;\n;;;\n1;#N/A\n",
        "time\tx\n0,5\t1234,25\n1\tNaN\n",
        'time,x\n"0,5","1234,25"\n1,\n',
        'time,x\n0.5,"1,234.25"\n1,\n',
        "time  x\n0.5  1234.25\n1 nan\n2 3\n2 3\n2 3\n",
    ],
)
def test_tables_read_alike_however_they_were_saved(text):
    table = parse_table(text, TABLE)
    header = table.find(lambda cells: cells == ["time", "x"])
    np.testing.assert_array_equal(table.numbers(header + 1, [0, 1])[:2], [[0.5, 1234.25], [1, np.nan]])


@pytest.mark.parametrize("cell", ["twelve", "1.234"])
def test_a_bad_or_ambiguous_number_is_refused_with_its_line(cell):
    with pytest.raises(InputError, match=f"table.csv, line 4: '{cell}'"):
        parse_table(f"a;b\n0,5;1\n\n2;{cell}\n", TABLE).numbers(1, [0, 1])


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1), st.sampled_from([",.", ";,", "\t,", "\t."])
)
def test_any_numbers_survive_any_separators(rows, marks):
    text = "\n".join(marks[0].join(repr(value).replace(".", marks[1]) for value in row) for row in rows)
    np.testing.assert_array_equal(parse_table(text, TABLE).numbers(0, range(3)), rows)


def test_xml_entities_are_not_expanded(tmp_path):
    (path := tmp_path / "a.xml").write_text('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "utf-16")
    with pytest.raises(InputError, match="entities"):
        read_xml(path)


def test_xml_saved_again_in_another_encoding_than_it_declares(tmp_path):
    (path := tmp_path / "a.xml").write_text("\n<?xml version='1.0' encoding='ASCII'?><a n='é'/>", "utf-16")
    assert read_xml(path).get("n") == "é"


@pytest.mark.parametrize("content", [b"", b"[" * 100_000, b"{", b"\x00\x01\x00\x00\x02" * 20, b"9" * 5000])
def test_broken_json_names_the_file(tmp_path, content):
    (path := tmp_path / "broken.json").write_bytes(content)
    with pytest.raises(InputError, match="broken.json"):
        read_json(path)


def test_what_is_no_plain_file_is_refused(tmp_path):
    for path, cause in ((tmp_path / "gone", "does not exist"), (tmp_path, "a folder")):
        with pytest.raises(InputError, match=cause):
            read_bytes(path)
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        with pytest.raises(InputError, match="not a file"):
            read_bytes(tmp_path / "pipe")


def test_a_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    (path := tmp_path / "large.json").write_text(json.dumps([0] * 100))
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 100)
    with pytest.raises(InputError, match="the limit is 100"):
        read_text(path)


def test_natural_order():
    assert sorted(["cam10", "Cam2", "1", "cam1"], key=natural_key) == ["1", "cam1", "Cam2", "cam10"]


@given(st.text(st.characters(exclude_categories=["Cc", "Cs", "Cf"]), min_size=1), st.integers(1, 30))
def test_utf_8_is_never_taken_for_a_code_page(name, repeats):
    text = f"{name}:LFHD\n" * repeats
    assert decode(text.encode()) == text


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("read", "header"),
    [
        (read_trackers, ",".join(HEADER)), (read_markers, "PathFileType\t4"),
        (read_markers, "Format Version,1.23,Export Frame Rate,120"),
        (read_markers, "NO_OF_FRAMES\t1\nFREQUENCY\t9"),
        (read_markers, "Trajectories\n100\nFrame,Sub Frame,X"), (read_keypoints, "bodyparts,nose"),
        (read_keypoints, "sync_index,img_loc_x"),
    ],
)  # fmt: skip
def test_a_table_past_its_limit_is_refused_before_it_is_read(tmp_path, monkeypatch, read, header, ending):
    (path := tmp_path / "long.csv").write_bytes((header + "\n1,2,3" * 200).replace("\n", ending).encode())
    monkeypatch.setattr(limits, "MAX_FRAMES", 100)
    monkeypatch.setattr(limits, "MAX_POINT_ROWS", 100)
    monkeypatch.delattr(Path, "read_bytes")
    with pytest.raises(InputError, match="long.csv has more lines than the limit of 100"):
        read(path)
