import collections
import gzip
import pickle

import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.formats.io.safe_pickle import read_pickle
from scipy import sparse

MATRIX = np.arange(6.0).reshape(2, 3)


@pytest.fixture
def load(tmp_path):
    def load(data):
        (tmp_path / "file.pkl").write_bytes(data)
        return read_pickle(tmp_path / "file.pkl")

    return load


@pytest.mark.parametrize("protocol", range(6))
def test_plain_data_comes_back(load, protocol):
    content = {
        "arrays": [MATRIX, MATRIX.T, MATRIX.astype(">i2"), np.array(["ab", "é"]), np.zeros((0, 3))],
        "scalars": (np.float32(1.5), True, None, 2**70, "Zoë", b"\xff\x00"),
        (1, 2): collections.OrderedDict(a=collections.defaultdict(dict, b=1)),
    }
    np.testing.assert_equal(load(pickle.dumps(content, protocol)), content)


@pytest.mark.parametrize("kind", [sparse.csc_matrix, sparse.csr_matrix, sparse.coo_matrix, sparse.csr_array])
@pytest.mark.parametrize("protocol", [0, 4])
def test_sparse_matrices_become_arrays(load, kind, protocol):
    np.testing.assert_array_equal(load(pickle.dumps(kind(MATRIX), protocol)), MATRIX)


@pytest.mark.parametrize("module", [b"numpy.core.multiarray", b"numpy._core.multiarray"])
def test_python_2_chumpy_arrays_from_either_numpy(load, module):
    array = (
        b"c" + module + b"\n_reconstruct\n(cnumpy\nndarray\n(I0\ntS'b'\ntR(I1\n(I2\ntcnumpy\ndtype\n"
        b"(S'u1'\nI0\nI1\ntR(I3\nS'|'\nNNNI-1\nI-1\nI0\ntbI00\nS'\\xff\\x07'\ntb"
    )
    chumpy = b"ccopy_reg\n_reconstructor\n(cchumpy.ch\nCh\nc__builtin__\nobject\nNtR(dS'x'\n" + array + b"sb."
    assert load(chumpy).tolist() == [255, 7]


def test_compressed_as_joblib_does(load):
    np.testing.assert_array_equal(load(gzip.compress(pickle.dumps(MATRIX))), MATRIX)


def test_joblib_stream(data):
    track = read_pickle(data / "formats" / "smpl" / "wham" / "wham_output.pkl")[0]
    assert track["verts"].shape == (42, 6890, 3)
    assert track["frame_ids"].tolist() == list(range(42))


def test_torch_file(tmp_path):
    import torch

    whole = torch.arange(24.0).reshape(4, 6)
    content = {"view": whole[1:, ::2].T, "weights": torch.nn.Parameter(whole), "count": torch.tensor(3)}
    torch.save(content, tmp_path / "results.pt")
    np.testing.assert_equal(
        read_pickle(tmp_path / "results.pt"), {k: v.detach().numpy() for k, v in content.items()}
    )


def test_a_pickle_cannot_run_code(load, tmp_path):
    class Payload:
        def __reduce__(self):
            return open, (str(tmp_path / "written"), "w")

    with pytest.raises(InputError, match="open.*not allowed"):
        load(pickle.dumps([Payload()]))
    assert not (tmp_path / "written").exists()


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(b"})" + b"\x85" * 200_000 + b"Ns.", id="a key too deep to hash"),
        pytest.param(b")" + b"2\x86" * 200 + b".", id="doubles 200 times"),
        pytest.param(b"\x96" + (2**60).to_bytes(8, "little") + b".", id="claims an exabyte"),
        pytest.param(b"]2a.", id="holds itself"),
    ],
)
def test_small_pickles_that_would_take_all_memory_or_time(load, data):
    with pytest.raises(InputError, match="file.pkl"):
        load(data)
