import os
import subprocess
import sys

import bpy
from kinesolve.core.formats.keypoints import KEYPOINT_FORMATS
from kinesolve.panels.base import wrap


def test_enabling_loads_nothing_heavy():
    script = (
        "import sys, bpy, kinesolve; before = set(sys.modules); kinesolve.register(); kinesolve.unregister();"
        "print('Loaded:', sorted({'numpy', 'scipy', 'cv2', 'onnxruntime'} & (set(sys.modules) - before)))"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(p for p in sys.path if "scripts" not in p)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert "Loaded: []" in done.stdout, done.stderr


def test_every_operator_and_setting_has_a_tooltip():
    operators = [getattr(bpy.ops.mocap, name).get_rna_type() for name in dir(bpy.ops.mocap)]
    groups = [cls.bl_rna for cls in bpy.types.PropertyGroup.__subclasses__() if "kinesolve" in cls.__module__]
    assert len(operators) > 10 and len(groups) > 5
    bare = [rna.identifier for rna in operators if not rna.description]
    for rna in operators + groups:
        shown = (each for each in rna.properties if not each.is_hidden and each.type != "COLLECTION")
        bare += [f"{rna.identifier}.{each.identifier}" for each in shown if not each.description]
    assert not bare


def test_every_keypoint_format_can_be_chosen():
    choices = bpy.data.cameras.new("Camera").mocap.bl_rna.properties["keypoint_format"].enum_items
    assert set(choices.keys()) == {"AUTO", *KEYPOINT_FORMATS}


def test_text_wraps_at_spaces_and_inside_long_paths():
    lines = list(wrap("Cannot read /a/very/long/path now\nok", lambda line: len(line) <= 11))
    assert lines == ["Cannot read", "/a/very/lon", "g/path now", "ok"]
