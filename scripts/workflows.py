"""Takes a zip through each workflow, in any Blender."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from . import demo, environments
from .project import ROOT, run

SCRIPT = ROOT / "scripts" / "workflows_scene.py"


def try_zip(extension: Path, blender: Path | None, prepare_only: bool) -> None:
    """Without `blender`, in a Python that has nothing but the pinned bpy."""
    python, folder = environments.runtime(), ROOT / "dist" / "workflows"
    prepare(python, extension, folder)
    if prepare_only:
        print(f"Copy {folder} to the other machine. Its {SCRIPT.name} says how to run it.")
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        run_workflows(python, blender, folder, Path(scratch))


def prepare(python: Path, extension: Path, folder: Path) -> None:
    content = extension.read_bytes()  # it may be in the folder
    shutil.rmtree(folder, ignore_errors=True)
    demo.demo_shot(python, folder)
    run(python, "-m", "scripts.portrait_scene", folder / "face.mp4")
    (folder / extension.name).write_bytes(content)
    shutil.copy(SCRIPT, folder)


def run_workflows(python: Path, blender: Path | None, folder: Path, scratch: Path) -> None:
    """In a new profile, and with an empty cache, so that only what the zip holds can be found."""
    command: list[str | Path]
    if blender is None:
        command = [environments.only_bpy(python, scratch / "python"), "-P"]
    else:
        command = [blender.absolute() if blender.exists() else blender, "--background"]
        command += ["--python-exit-code", "1", "--python"]
    (scratch / "profile").mkdir()
    profile, cache = (os.fspath(scratch / name) for name in ("profile", "cache"))
    variables = {"BLENDER_USER_RESOURCES": profile, "KINESOLVE_CACHE": cache, "PYTHONPATH": ""}
    subprocess.run([*command, SCRIPT], cwd=folder, env=os.environ | variables, check=True)
