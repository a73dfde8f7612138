"""Where things are, and the pins in pyproject.toml."""

import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
# Outside the clone, so that a fresh clone downloads nothing again.
CACHE = Path(os.environ.get("KINESOLVE_DEV_CACHE") or Path.home() / ".cache" / "kinesolve-dev")


def pins(*groups: str) -> list[str]:
    return [pin for group in groups for pin in PYPROJECT["dependency-groups"][group]]


def run(*command: str | Path, **variables: str) -> None:
    """From the repository's root, with these environment variables added."""
    sys.stdout.flush()
    subprocess.run(command, cwd=ROOT, env=os.environ | variables, check=True)


def output(*command: str | Path) -> str:
    environment = os.environ | {"PYTHONUTF8": "1"}
    result = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, encoding="utf-8")
    return result.stdout.strip()


def link(path: Path, target: Path) -> None:
    """Makes `path` stand for `target`, on Windows without the right to make symbolic links."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        import _winapi

        _winapi.CreateJunction(str(target), str(path)) if target.is_dir() else shutil.copy(target, path)
    else:
        path.symlink_to(target)


def import_folder() -> Path:
    """A folder in which the repository is called `kinesolve`, whatever the clone's name."""
    folder = CACHE / "links" / hashlib.sha256(bytes(ROOT)).hexdigest()[:12]
    if not (folder / "kinesolve").exists():
        link(folder / "kinesolve", ROOT)
    return folder
