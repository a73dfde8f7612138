import os
import subprocess
import sys
import time
from pathlib import Path

import bpy
import kinesolve
import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.mocap_addon import jobs
from kinesolve.mocap_addon.scene.references import DataBlockRef
from kinesolve.operators.base import JobOperator

WORK = """
import errno, os, time
from kinesolve.core.errors import InputError

def report_and_wait(progress):
    progress.part(0.5, 1.0, "Waiting")(0.5)
    time.sleep(60)

def refuse():
    raise InputError("cam_2 sees nobody.")

def fill_disk():
    raise OSError(errno.ENOSPC, "No space left on device")

def crash():
    return 1 / 0
"""


@pytest.fixture
def work(tmp_path, monkeypatch):
    """A module that, like an extension's wheels, is only on this process's `sys.path`."""
    (tmp_path / "job_work.py").write_text(WORK)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("job_work")
    del sys.modules["job_work"]


def result_of(*call):
    job = jobs.Job("Solving", *call)
    job.start()
    try:
        return job.result()
    finally:
        job.close()
        assert not job.folder.exists()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def waiting_job(work):
    job = jobs.Job("Solving", work.report_and_wait)
    job.start()
    wait_until(lambda: job.poll() or job.fraction > 0)
    assert (job.fraction, job.label) == (0.75, "Waiting")
    return job


def test_core_types_go_in_and_come_out():
    motion = built_in_body().t_pose(3, 30)
    assert np.array_equal(result_of(type(motion).resampled, motion, 60).root, motion.resampled(60).root)


def test_the_child_limits_blas_threads(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert result_of(os.getenv, "OPENBLAS_NUM_THREADS") == "1"


@pytest.mark.parametrize(
    ("name", "message"),
    [("refuse", "^cam_2 sees nobody.$"), ("fill_disk", "disk is full"), ("crash", "ZeroDivisionError")],
)
def test_failures_become_messages(work, name, message):
    with pytest.raises(InputError, match=message):
        result_of(getattr(work, name))


def test_an_unusable_temporary_folder_is_reported(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match="Solving could not start"):
        result_of(os.getcwd)


def test_a_crash_is_not_blamed_on_memory():
    with pytest.raises(InputError, match="crashed in a library"):
        result_of(os.abort)


def test_a_killed_worker_is_reported(work):
    job = waiting_job(work)
    job.process.kill()
    with pytest.raises(InputError, match="ended from outside"):
        job.result()
    job.close()


def reenable():
    kinesolve.unregister()
    kinesolve.register()


@pytest.mark.parametrize(
    ("event", "reason"),
    [(lambda: bpy.ops.wm.read_homefile(use_empty=True), "another file"), (reenable, "disabled")],
)
def test_no_process_or_file_outlives_an_interruption(work, event, reason):
    job = jobs.running = waiting_job(work)
    event()
    assert jobs.running is None and reason in jobs.notice
    assert job.process.poll() is not None and not job.folder.exists()


def test_the_worker_ends_when_its_parent_dies(tmp_path):
    folder = tmp_path / "job"
    folder.mkdir()
    (tmp_path / "nap.py").write_text("import time\ndef nap(): time.sleep(200)")
    parent = (
        "import os, pickle, subprocess, sys, nap\n"
        "open('job/call.pickle', 'wb').write(pickle.dumps((nap.nap, (), {})))\n"
        "subprocess.Popen([sys.executable, sys.argv[1], 'bl_ext.repo.kinesolve', 'job', str(os.getpid())])"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    worker = Path(jobs.worker.__file__).resolve()
    subprocess.run([sys.executable, "-c", parent, worker], cwd=tmp_path, env=environment, check=True)
    wait_until(lambda: not folder.exists())


def test_a_failure_while_writing_leaves_no_half_made_result():
    class TEST_OT_job(JobOperator):
        bl_idname, bl_label = "test.job", "Job"

        def start(self, context):
            return jobs.Job("Solving", os.getenv, "NO_SUCH_VARIABLE", "Half")

        def finish(self, context, result):
            context.collection.objects.link(bpy.data.objects.new(result, bpy.data.armatures.new(result)))
            raise InputError(f"{result} is not enough")

    bpy.utils.register_class(TEST_OT_job)
    with pytest.raises(RuntimeError, match="Half is not enough"):
        bpy.ops.test.job()
    bpy.utils.unregister_class(TEST_OT_job)
    assert not bpy.data.objects and not bpy.data.armatures


def test_references_follow_a_rename_and_notice_a_deletion(context):
    bpy.ops.object.camera_add()
    reference = DataBlockRef(context.object)
    context.object.name = "Other"
    assert reference.get().name == "Other"
    context.scene.camera = context.object
    bpy.ops.object.delete()
    with pytest.raises(InputError, match="Camera was deleted"):
        reference.get()
