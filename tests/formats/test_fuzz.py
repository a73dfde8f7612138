"""Damaged files, read under a memory cap in a process of their own: only InputError may come out."""

import io
import json
import os
import pickle
import random
import subprocess
import sys
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.formats.calibration import read_lenses
from kinesolve.core.formats.io.safe_pickle import read_pickle
from kinesolve.core.formats.keypoints import read_keypoints
from kinesolve.core.formats.motion.body_file import load_body
from kinesolve.core.formats.motion.files import read_motions
from scipy import sparse

FIXTURES = Path(__file__).parent / "fixtures"


def read_motion(path):
    return read_motions(path, built_in_body())


def samples():
    track = {"pose": np.ones((2, 72), "f2"), "trans": np.ones((2, 3), "f2"), "frame_ids": np.arange(2)}
    mixed = {"a": sparse.csc_matrix(np.eye(2)), "b": [np.float32(1), (None, "text", {1})]}
    person = {"image_id": "3.jpg", "keypoints": list(range(1, 52))}
    yield from ((".pkl", pickle.dumps(mixed, protocol), read_pickle) for protocol in (0, 2, 5))
    yield ".pkl", pickle.dumps({0: track}), read_motion
    keys = ("v_template", "shapedirs", "J_regressor", "weights", "f", "kintree_table")
    yield ".pkl", pickle.dumps(dict.fromkeys(keys, np.eye(3, dtype="i1"))), load_body
    yield ".npz", (FIXTURES.parent / "motion" / "fixtures" / "take_v1.npz").read_bytes(), read_motion
    yield ".toml", (FIXTURES / "rig_v1.toml").read_bytes(), read_lenses
    yield ".json", json.dumps([person, person]).encode(), read_keypoints


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice((1, 1, 2, 5))):
        start = chance.randrange(len(data) + 1)
        other = chance.randrange(len(data) + 1)
        new = chance.choice(
            (chance.randbytes(1), b"", b"\xff\xff\xff\x7f", b"9" * 12, data[other : other + 8])
        )
        data[start : start + chance.choice((0, 1, len(new)))] = new
    return bytes(data)


def damaged_inside(data, chance):
    """With sound checksums, or no damage would get past them."""
    source, result = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    victim = chance.choice(source.namelist())
    with zipfile.ZipFile(result, "w") as archive:
        for name in source.namelist():
            archive.writestr(
                name, damaged(source.read(name), chance) if name == victim else source.read(name)
            )
    return result.getvalue()


def fuzz(folder, rounds):
    chance, read_whole = random.Random(0), 0
    for suffix, data, read in samples():
        for number in range(rounds):
            path = folder / f"damaged{suffix}"
            path.write_bytes((damaged_inside if suffix == ".npz" and number % 2 else damaged)(data, chance))
            with suppress(InputError):
                read(path)
                read_whole += 1
    return read_whole


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_only_our_error_comes_out(tmp_path):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, __file__, tmp_path, "400"], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    assert 50 < int(done.stdout) < 2000  # the damage is neither always fatal nor always harmless


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
    warnings.simplefilter("ignore")
    print(fuzz(Path(sys.argv[1]), int(sys.argv[2])))
