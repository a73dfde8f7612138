"""No bundled library reaches for the network or writes into the user's home."""

import os
import shutil
import subprocess
import sys

import pytest
from kinesolve.core.video.detection.weights import user_cache

from scripts.project import ROOT, output

# Stops before onnxruntime loads with its telemetry on, so that even a failing run sends nothing.
USE_EVERY_LIBRARY = """
import os, sys, time

def audit(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        assert os.environ.get("ORT_DISABLE_TELEMETRY") == "1", "telemetry is on"
    assert event not in ("socket.connect", "socket.getaddrinfo", "socket.sendto"), event

sys.addaudithook(audit)
import av, cv2, numpy as np, scipy.linalg
from kinesolve.core.markers.labelling.seed.network import load_network
from kinesolve.core.video.detection.blazepose import BlazePose
from kinesolve.core.video.detection.people import Crop

load_network().look(np.random.default_rng(0).normal(size=(1, 40, 3)))
BlazePose()(np.zeros((256, 256, 3), np.uint8), Crop(np.array([128.0, 128.0]), np.array([0.0, -100.0])))
time.sleep(1)  # telemetry starts on a thread of its own
print("onnxruntime" in sys.modules and "ai_edge_litert" in sys.modules)
"""


def without_network():
    """The prefix that runs a command in a network namespace of its own, where the system allows one."""
    prefix = ["unshare", "--map-root-user", "--net"]
    allowed = (
        shutil.which("unshare") and not subprocess.run([*prefix, "true"], capture_output=True).returncode
    )
    return prefix if allowed else []


@pytest.mark.parametrize("setting", [None, "0"])
def test_the_libraries_work_offline_and_leave_an_empty_home_empty(setting, tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "ORT_"))}
    environment |= {"HOME": str(tmp_path), "KINESOLVE_CACHE": str(user_cache())}
    environment |= {"ORT_DISABLE_TELEMETRY": setting} if setting else {}
    command = [*without_network(), sys.executable, "-c", USE_EVERY_LIBRARY]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.stdout.strip() == "True", result.stderr
    assert list(tmp_path.rglob("*")) == []


def test_only_one_module_imports_onnxruntime():
    files = output("git", "-C", ROOT, "grep", "-lE", r"^\s*(import|from) onnxruntime", "--", "*.py")
    assert files.split() == ["core/inference.py"]
