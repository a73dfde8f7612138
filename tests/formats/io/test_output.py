import errno

import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.formats.io.output import (
    check_writable,
    spreadsheet_text,
    whole_file,
    write_text,
)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "full"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure, raised):
    write_text(path := tmp_path / "take.txt", "old")
    with pytest.raises(raised), whole_file(path) as draft:
        draft.write_text("half")
        raise failure
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_missing_folders_are_made_only_by_writing(tmp_path):
    check_writable(path := tmp_path / "a" / "b" / "take.txt")
    assert not list(tmp_path.iterdir())
    write_text(path, "new")
    assert path.read_text() == "new"


def test_outputs_that_cannot_be_written_are_refused_early(tmp_path):
    write_text(source := tmp_path / "source.npz", "precious")
    for path, cause in ((tmp_path, "folder"), (source, "also an input"), (source / "x", "cannot be written")):
        with pytest.raises(InputError, match=cause):
            check_writable(path, source)


def test_names_stay_text():
    assert [spreadsheet_text(name) for name in ("=1+1", "LKNE")] == ["'=1+1", "LKNE"]
