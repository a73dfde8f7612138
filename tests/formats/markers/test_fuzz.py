"""Damaged C3D and TRC files, under a memory cap: a take or our own error, and nothing else."""

import os
import random
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

HEADROOM = 1 << 30
WORDS = [
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"nan",
    b"inf",
    b"99999999999",
    b"\t" * 500,
    b"\n",
    b'"',
    b"\xff\xff",
    b"\0\0",
]


def damaged(raw, chance):
    raw = bytearray(raw)
    for _ in range(chance.choice([1, 1, 2, 8])):
        at = chance.randrange(min(chance.choice([24, 200, 1200, len(raw)]), len(raw)) or 1)
        word = chance.choice(WORDS)
        match chance.randrange(8):
            case 0:
                del raw[at:]
            case 1 | 2:
                raw[at : at + chance.randrange(6)] = word
            case 3 | 4:
                raw[at : at + len(word)] = word
            case _:
                raw[at : at + 1] = chance.randbytes(1)
    return bytes(raw)


def fuzz(path, rounds):
    import resource

    import numpy as np
    from kinesolve.core.errors import InputError
    from kinesolve.core.formats.markers.files import read_markers

    cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + HEADROOM
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    warnings.simplefilter("error")
    raw, outcomes = path.read_bytes(), set()
    for seed in range(rounds):
        path.write_bytes(damaged(raw, random.Random(seed)))
        try:
            take = read_markers(path)
        except InputError as error:
            assert path.name in str(error) and "memory" not in str(error), (seed, error)
            outcomes.add("refused")
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
        else:
            assert take.seen.any() and not np.isinf(take.positions).any(), seed
            assert len(set(take.names)) == take.positions.shape[1], seed
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
@pytest.mark.parametrize("suffix", [".c3d", ".trc"])
def test_only_our_error_comes_out(tmp_path, suffix):
    from kinesolve.core.formats.markers.files import write_markers

    from tests.support.markers import walking_take

    write_markers(tmp_path / f"walk{suffix}", walking_take(frames=6).select(range(12)))
    command = [sys.executable, __file__, str(tmp_path / f"walk{suffix}"), "600"]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    )
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    fuzz(Path(sys.argv[1]), int(sys.argv[2]))
