"""Builds the extension's zips: our code, the wheels that it imports and the detector's weights."""

import json
import platform as machine
import shutil
import sys
import zipfile
from pathlib import Path

from .environments import detector_weights, site_packages
from .project import CACHE, PYPROJECT, ROOT, pins, run

PYTHONS = ("3.11", "3.13")
PLATFORMS = {
    "linux_x64": ("manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux_2_17_x86_64"),
    "windows_x64": ("win_amd64",),
    "macos_arm64": ("macosx_14_0_arm64",),
}
_FIRST_BLENDER_ON_313 = "5.1.0"
_LARGEST_ZIP = 240_000_000  # bytes; it is installed from disk, so only the download sets this
_FILES = ("__init__.py", "LICENSE", "THIRD_PARTY.md")
_PACKAGES = ("core", "mocap_addon", "operators", "panels")
_SUFFIXES = {
    Path(pattern).suffix for pattern in PYPROJECT["tool"]["setuptools"]["package-data"]["kinesolve.core"]
}
# An extension may not call pip or use the network.
_LEFT_OUT = ("core/video/detection/fetch.py", "core/cli/fetch_detector.py")


def this_platform() -> str:
    names = {"linux x86_64": "linux_x64", "win32 amd64": "windows_x64", "darwin arm64": "macos_arm64"}
    here = f"{sys.platform} {machine.machine().lower()}"
    return names.get(here) or sys.exit(f"There is no zip for {here}. Choose one with --platform.")


def build_zip(python: Path, version: str, platform: str, folder: Path = ROOT / "dist") -> Path:
    """For Blenders with Python `version`. `python` has pip, bpy and kinesolve."""
    target = f"py{version.replace('.', '')}-{platform}"
    wheels = _wheels(python, version, platform, target)
    weights = [path for path in detector_weights(python).iterdir() if path.is_file()]
    path = folder / f"kinesolve-{PYPROJECT['project']['version']}-{target}.zip"
    partial = folder / f".{path.name}"
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            archive.writestr("blender_manifest.toml", manifest(version, platform, wheels))
            for name in source_files():
                archive.write(ROOT / name, name)
            for file in sorted(weights):
                archive.write(file, f"core/assets/detector/{file.name}")
            for file in sorted(wheels):
                archive.write(file, f"wheels/{file.name}", zipfile.ZIP_STORED)  # they are zips already
        if partial.stat().st_size >= _LARGEST_ZIP:
            sys.exit(f"{path.name} would be over {_LARGEST_ZIP // 10**6} MB.")
        validator = next(site_packages(python).glob("bpy/*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))
        run(python, validator, "validate", partial)
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def source_files() -> list[str]:
    paths = (
        path for package in _PACKAGES for path in (ROOT / package).rglob("*") if path.suffix in _SUFFIXES
    )
    return sorted({*_FILES, *(path.relative_to(ROOT).as_posix() for path in paths)} - set(_LEFT_OUT))


def manifest(version: str, platform: str, wheels: list[Path]) -> str:
    added: dict[str, object] = {
        "platforms": [platform.replace("_", "-")],
        "wheels": [f"./wheels/{wheel.name}" for wheel in wheels],
    }
    # No such limit the other way round: Linux distributions build older Blenders on Python 3.13.
    if version == "3.11":
        added["blender_version_max"] = _FIRST_BLENDER_ON_313
    keys, bracket, tables = (ROOT / "blender_manifest.toml").read_text("utf-8").partition("\n[")
    return keys + "".join(f"{key} = {json.dumps(value)}\n" for key, value in added.items()) + bracket + tables


def _wheels(python: Path, version: str, platform: str, target: str) -> list[Path]:
    """Without their requirements: NumPy is Blender's own, and we import no part that needs the others."""
    wheels = []
    for pin in pins("bundled"):
        kept = CACHE / "wheels" / target / pin.replace("==", "-")
        if not any(kept.glob("*.whl")):
            print(f"Downloading {pin} for {target}")
            tags = [f"--platform={tag}" for tag in PLATFORMS[platform]]
            choice = "--no-deps", "--only-binary=:all:", f"--python-version={version}", *tags
            run(python, "-m", "pip", "download", "--quiet", *choice, "--dest", kept, pin)
        wheel = next(kept.glob("*.whl"))
        wheels.append(ROOT / "wheels" / wheel.name)
        if not wheels[-1].exists() or wheels[-1].stat().st_size != wheel.stat().st_size:
            shutil.copyfile(wheel, wheels[-1])
    return wheels
