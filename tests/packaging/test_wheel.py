"""The command line from a wheel that pip built from a git URL, far from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.video.detection.weights import fetched_folder

from scripts.build import source_files
from scripts.environments import interpreter, site_packages
from scripts.project import ROOT
from tests.support.clips import balance_clips


def call(*command, cwd=None, status=0, **variables):
    result = subprocess.run(command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True)
    assert result.returncode == status, result.stderr
    return result.stdout + result.stderr


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    repository = folder / "a-clone"
    shutil.copytree(ROOT / "core", repository / "core", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("__init__.py", "pyproject.toml", "LICENSE", "THIRD_PARTY.md", "README.md"):
        if (ROOT / name).exists():
            shutil.copy(ROOT / name, repository)
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        call("git", *words, cwd=repository)

    call(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    python = interpreter(folder / "venv")
    # Lends our libraries, but not the editable install: .pth files of a lent folder are not read.
    (site_packages(python) / "libraries.pth").write_text(str(site_packages(Path(sys.executable))))
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    call(python, "-m", "pip", "wheel", *offline, f"git+{repository.as_uri()}", cwd=folder)
    call(
        python, "-m", "pip", "install", *offline, "--ignore-installed", "--no-compile", *folder.glob("*.whl")
    )
    return python


def test_it_is_whole_and_does_not_lean_on_the_checkout(python, tmp_path):
    package = Path(call(python, "-c", "import kinesolve; print(kinesolve.__path__[0])", cwd=tmp_path).strip())
    assert package.samefile(site_packages(python) / "kinesolve")
    assert [
        name for name in source_files() if name.startswith("core/") and not (package / name).exists()
    ] == []


def test_it_asks_for_the_weights_and_then_solves_videos(python, data, tmp_path):
    command = python.with_stem("kinesolve")
    solve = command, "solve", *balance_clips(data, tmp_path / "videos", range(4)), "-o", "take.npz"
    where = {"cwd": tmp_path, "KINESOLVE_CACHE": str(tmp_path / "cache")}
    assert "kinesolve fetch-detector" in call(*solve, status=2, **where)
    shutil.copytree(fetched_folder(), tmp_path / "cache" / "detector")  # so that nothing is downloaded
    assert str(tmp_path / "cache") in call(command, "fetch-detector", **where)
    call(*solve, **where)
    assert np.load(tmp_path / "take.npz")["joints"].shape == (4, 24, 3)
