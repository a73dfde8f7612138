"""The whole command, with real solves, on this machine and on a Dask scheduler on loopback."""

import csv
import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from distributed import Client
from kinesolve.core.batch import pools
from kinesolve.core.cli.main import main
from kinesolve.core.formats.calibration import write_calibration
from kinesolve.core.formats.markers.files import write_markers
from kinesolve.core.markers.layouts.layout import built_in_layouts
from kinesolve.core.observations.marker_take import MarkerTake

from benchmarks.simulation import capture, coco_points, ring_cameras
from tests.support.motions import stroll

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    folder, motion = tmp_path_factory.mktemp("shots"), stroll(20)
    landmarks = built_in_layouts()["Plug-in Gait"].landmarks
    write_markers(folder / "ходьба.trc", MarkerTake(landmarks.names, landmarks.positions(motion), motion.fps))
    (folder / "broken.c3d").write_bytes(b"\x02\x50" + bytes(600))
    cameras = ring_cameras(3)
    write_calibration(folder / "filmed" / "rig.toml", cameras)
    for camera, seen in zip(cameras, capture(cameras, [coco_points(motion)])):
        rows = np.concatenate([seen.points, seen.confidence[..., None]], axis=-1)[:, 0]
        people = [
            {"image_id": f"{frame}.jpg", "keypoints": row.ravel().tolist()} for frame, row in enumerate(rows)
        ]
        (folder / "filmed" / f"{camera.name}.json").write_text(json.dumps(people))
    return folder


@pytest.fixture(scope="module")
def local(shots, tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    assert main(["batch", str(shots), "-o", str(folder)]) == 2
    return folder, table(folder)


def table(folder):
    with open(folder / "results.csv", encoding="utf-8-sig", newline="") as file:
        return {row["shot"]: (row["result"], row["details"]) for row in csv.DictReader(file)}


def test_a_bad_shot_does_not_stop_the_others(local):
    folder, rows = local
    assert {name: row[0] for name, row in rows.items()} == {
        "broken": "failed",
        "ходьба": "solved",
        "filmed": "solved",
    }
    assert rows["broken"][1].startswith("broken.c3d") and rows["filmed"][1].startswith(
        "filmed.npz: 20 frames"
    )
    assert {path.name for path in folder.iterdir()} == {
        "ходьба.npz",
        "filmed.npz",
        "results.csv",
        "batch.json",
    }
    assert np.abs(np.load(folder / "ходьба.npz")["joints"] - stroll(20).joints()).mean() < 0.02


def test_it_resumes_and_ends_with_the_table(shots, local, capsys):
    before = (local[0] / "filmed.npz").stat().st_mtime_ns
    assert main(["batch", str(shots), "-o", str(local[0])]) == 2
    printed = capsys.readouterr()
    assert [line.split()[2] for line in printed.out.strip().splitlines()] == [
        "result",
        "failed",
        "kept",
        "kept",
    ]
    assert "1 of 3 shots failed" in printed.err
    assert (local[0] / "filmed.npz").stat().st_mtime_ns == before


def wait_for(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("timed out")


def test_a_cluster_gives_the_local_result_when_a_worker_is_killed(shots, local, tmp_path):
    with ExitStack() as stack:

        def start(program, *arguments):
            command = sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *arguments
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return psutil.Process(process.pid)

        thread = stack.enter_context(ThreadPoolExecutor(1))
        file = "--scheduler-file", str(tmp_path / "scheduler.json")
        start("scheduler", "--port", "0", *file)
        victim, _ = (
            start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", ".", *file)
            for _ in range(2)
        )
        with Client(scheduler_file=file[1], timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        status = thread.submit(
            main, ["batch", str(shots), "-o", str(tmp_path / "out"), "--scheduler", address]
        )
        (solver,) = wait_for(victim.children)
        victim.kill()
        assert status.result(timeout=300) == 2
    assert not solver.is_running() or solver.status() == psutil.STATUS_ZOMBIE
    assert table(tmp_path / "out") == local[1]
    for name in ("ходьба.npz", "filmed.npz"):
        assert np.array_equal(np.load(tmp_path / "out" / name)["joints"], np.load(local[0] / name)["joints"])


def test_a_scheduler_that_does_not_answer(shots, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert main(["batch", str(shots), "-o", str(tmp_path), "--scheduler", address]) == 2
    assert f"No Dask scheduler answers at {address}" in capsys.readouterr().err
