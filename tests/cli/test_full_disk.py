import subprocess
import sys

import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.motion.take import write_take

from tests.support.motions import stroll


def test_a_write_that_runs_out_of_room_gives_one_line_and_keeps_the_old_take(tmp_path):
    resource = pytest.importorskip("resource", reason="only Unix limits a process's file size")
    write_take(source := tmp_path / "walk.npz", stroll(60), built_in_body())
    (output := tmp_path / "clean.npz").write_text("old")
    run = subprocess.run(
        [sys.executable, "-B", "-m", "kinesolve.core.cli.main", "clean", source, "-o", output],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        capture_output=True,
        text=True,
    )
    assert run.returncode == 2 and "The disk is full" in run.stderr and "Traceback" not in run.stderr
    assert output.read_text() == "old" and set(tmp_path.iterdir()) == {source, output}
