"""Imports point one way, and the extension imports only what Blender and the zip provide."""

import ast
import re
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from scripts.build import source_files
from scripts.project import ROOT

# A package may import those of the lines below it. Within a line there must be no cycle.
LAYERS = (
    "panels",
    "operators",
    "mocap_addon",
    "core.cli",
    "core.batch core.live",
    "core.video core.markers core.calibration core.cleanup core.trackers core.retarget core.clips",
    "core.hands core.face",
    "core.fitting core.priors",
    "core.formats",
    "core.ground",
    "core.observations",
    "core.body",
    "core.geometry",
)
LEVELS = {package: level for level, line in enumerate(LAYERS) for package in line.split()}
# Blender itself has NumPy.
BUNDLED = {"numpy", "scipy", "av", "cv2", "ai_edge_litert", "onnxruntime", "charset_normalizer"}
BLENDER = {"bpy", "bpy_extras", "mathutils", "gpu", "gpu_extras", "blf", "bmesh", "addon_utils"}
OPTIONAL = {"core.batch": {"distributed"}}


def package_of(module):
    parts = module.split(".")[1:]
    return ".".join(parts[: 2 if parts[:1] == ["core"] else 1])


def imports(name):
    """The modules that a file imports anywhere, ours under `extension`."""
    folder = ".".join(["extension", *name.split("/")[:-1]])
    for node in ast.walk(ast.parse((ROOT / name).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), folder)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.fixture(scope="module")
def edges():
    names = [name for name in source_files() if name.endswith(".py") and "/" in name]
    return [
        (name, package_of("extension." + name.removesuffix(".py").replace("/", ".")), module)
        for name in names
        for module in imports(name)
    ]


def ours(edges):
    pairs = [
        (name, package, package_of(module))
        for name, package, module in edges
        if module.startswith("extension.")
    ]
    return [(name, package, other) for name, package, other in pairs if package != other]


def test_every_package_has_a_layer():
    packages = {f"core.{path.parent.name}" for path in ROOT.glob("core/*/__init__.py")}
    assert packages - {"core.assets"} == {package for package in LEVELS if package.startswith("core.")}


def test_imports_point_down(edges):
    bottom = len(LAYERS)  # errors, limits, progress and assets
    upward = [
        f"{name} imports {other}"
        for name, package, other in ours(edges)
        if LEVELS.get(other, bottom) < LEVELS.get(package, bottom)
    ]
    assert upward == []


def test_packages_form_no_cycle(edges):
    graph = {}
    for _, package, other in ours(edges):
        graph.setdefault(package, set()).add(other)
    order = list(TopologicalSorter(graph).static_order())  # raises on a cycle, and names it
    assert order.index("core.geometry") < order.index("core.video") < order.index("operators")


def test_nothing_is_imported_that_the_zip_lacks(edges):
    """This also keeps bpy and torch out of core, and our own imports relative."""
    provided = {"extension", *sys.stdlib_module_names, *BUNDLED}
    lacking = [
        f"{name} imports {module}"
        for name, package, module in edges
        if module.split(".")[0]
        not in provided | (OPTIONAL.get(package, set()) if name.startswith("core/") else BLENDER)
    ]
    assert lacking == []


def test_the_development_commands_need_only_the_standard_library():
    names = [
        f"scripts/{path.name}" for path in (ROOT / "scripts").glob("*.py") if not path.stem.endswith("_scene")
    ]
    modules = {module.split(".")[0] for name in names for module in imports(name)}
    assert modules - set(sys.stdlib_module_names) == {"extension", "scripts"}


def test_modules_form_no_cycle(edges):
    """Imports inside functions and for type checking count too."""
    files = {
        "extension." + re.sub(r"(/__init__)?\.py$", "", name).replace("/", "."): name for name, *_ in edges
    }
    graph = {}
    for name, _, module in edges:
        if other := files.get(module) or files.get(module.rpartition(".")[0]):
            graph.setdefault(name, set()).add(other)
    order = list(TopologicalSorter(graph).static_order())  # raises on a cycle, and names it
    assert order.index("core/markers/labelling/props/finding.py") < order.index(
        "core/markers/labelling/take.py"
    )
