"""The tests, the linter and the type checker."""

import subprocess
from pathlib import Path

from . import environments
from .project import import_folder, run

_SOURCE = (
    "kinesolve.core", "kinesolve.mocap_addon", "kinesolve.operators", "kinesolve.panels",
    "training", "benchmarks", "scripts",
)  # fmt: skip
_BLENDER_TESTS = ("tests/blender", "tests/packaging/test_zip.py")
# Each core has a test process of its own.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def test(arguments: list[str], bpy: str | None) -> int:
    python = environments.other_blender(bpy) if bpy else environments.development()
    if bpy and not any(argument.startswith("tests") for argument in arguments):
        arguments = [*arguments, *_BLENDER_TESTS]
    environments.detector_weights(python)
    environments.gltf_validator(python)
    return _status(
        python, "-m", "pytest", "--numprocesses=auto", "--dist=loadfile", *arguments, **_ONE_THREAD
    )


def lint() -> int:
    python = environments.development()
    packages = [f"--package={package}" for package in _SOURCE]
    return max(
        _status(python, "-m", "ruff", "check", "."),
        _status(python, "-m", "ruff", "format", "--check", "."),
        _status(python, "-m", "mypy", *packages, MYPYPATH=str(import_folder())),
    )


def _status(*command: str | Path, **variables: str) -> int:
    try:
        run(*command, **variables)
    except subprocess.CalledProcessError as error:
        return abs(error.returncode)
    return 0
