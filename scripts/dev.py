#!/usr/bin/env python3
"""Sets up, tries, checks and builds Kinesolve. Every command installs what it needs first."""

import argparse
import subprocess
import sys
from pathlib import Path


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Run this with Python 3.11 or newer.")
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from scripts import build, checks, demo, environments, workflows

    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("setup", help="make .venv, with the kinesolve command, bpy and the tools")
    commands.add_parser("demo", help="solve four demo videos with the installed zip, into dist/demo")
    commands.add_parser("lint", help="run ruff on everything and mypy on the source")
    test = commands.add_parser("test", help="run the tests; other arguments go to pytest", allow_abbrev=False)
    test.add_argument("--bpy", choices=environments.OTHER_BLENDERS, help="only Blender's tests, on this one")
    zips = commands.add_parser("build", help="write this machine's zips to dist/")
    zips.add_argument("--all", action="store_true", help="for every platform and Python")
    zips.add_argument(
        "--python", choices=build.PYTHONS, help="only for 3.11 (Blender to 5.0) or 3.13 (5.1 on)"
    )
    zips.add_argument("--platform", choices=build.PLATFORMS, help="for this platform instead")
    trial = commands.add_parser("try-zip", help="install a zip and take it through each workflow")
    trial.add_argument("zip", type=Path)
    trial.add_argument("--blender", type=Path, help="a Blender program, in place of the bpy module")
    trial.add_argument("--prepare", action="store_true", help="only fill dist/workflows, for another machine")
    options, others = parser.parse_known_args()
    if others and options.command != "test":
        parser.error(f"unrecognized arguments: {' '.join(others)}")

    try:
        if options.command == "setup":
            print(f"Ready: {environments.development().parent}")
        elif options.command == "demo":
            demo.run_demo()
        elif options.command == "try-zip":
            if not options.zip.is_file():
                parser.error(f"{options.zip} does not exist; `build` makes the zips")
            workflows.try_zip(options.zip, options.blender, options.prepare)
        elif options.command == "lint":
            return checks.lint()
        elif options.command == "test":
            return checks.test(others, options.bpy)
        else:
            python = environments.runtime()
            for platform in build.PLATFORMS if options.all else [options.platform or build.this_platform()]:
                for version in [options.python] if options.python else build.PYTHONS:
                    path = build.build_zip(python, version, platform)
                    print(f"{path}  {path.stat().st_size / 1e6:.0f} MB")
    except subprocess.CalledProcessError as error:
        sys.exit(f"Failed with status {error.returncode}: {' '.join(map(str, error.cmd))}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
