import io
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as arrays
from kinesolve.core import limits
from kinesolve.core.errors import InputError
from kinesolve.core.formats.io.archives import read_npy, read_npz, write_npz


@given(
    arrays.arrays(
        arrays.floating_dtypes() | arrays.integer_dtypes(), arrays.array_shapes(min_dims=0, min_side=0)
    )
)
def test_any_array_comes_back(tmp_path_factory, array):
    write_npz(path := tmp_path_factory.getbasetemp() / "any.npz", {"a": array, "turned": array.T})
    found = read_npz(path)
    np.testing.assert_array_equal(found["a"], array, strict=True)
    np.testing.assert_array_equal(found["turned"], array.T, strict=True)


@pytest.mark.parametrize(
    ("shape", "cause"), [((10**6, 10**6), "limit"), ((1000,), "cut short"), ((-1,), "negative")]
)
def test_a_header_is_not_believed(tmp_path, shape, cause):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": shape})
    (path := tmp_path / "claim.npy").write_bytes(header.getvalue() + bytes(16))
    with pytest.raises(InputError, match=cause):
        read_npy(path)


def test_an_archive_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "bomb.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", bytes(100_000))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="when unpacked"):
        read_npz(path)


def test_pickled_arrays_are_read_only_on_request(tmp_path):
    np.savez(path := tmp_path / "mixed.npz", plain=np.ones(2), results={"a": np.arange(3)})
    assert list(read_npz(path)) == ["plain"]
    assert read_npz(path, objects=True)["results"].item()["a"].tolist() == [0, 1, 2]
