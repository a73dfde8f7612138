import struct

import pytest
from kinesolve.core import native
from kinesolve.core.cli import board
from kinesolve.core.cli.main import main
from kinesolve.core.errors import InputError


def dll(path, major, minor):
    path.write_bytes(b"MZ" + bytes(90) + struct.pack("<IIHHHH", 0xFEEF04BD, 0x10000, minor, major, 0, 30133))
    return path


def test_an_old_or_missing_visual_cpp_runtime_gets_its_cure(tmp_path):
    old, new = dll(tmp_path / "old.dll", 14, 29), dll(tmp_path / "new.dll", 14, 44)
    assert native.visual_cpp_problem(new, old) is None
    assert "14.29" in native.visual_cpp_problem(old, old) and "vc_redist" in native.visual_cpp_problem(
        old, old
    )
    assert "vc_redist" in native.visual_cpp_problem(None, tmp_path / "none.dll")
    assert "old.dll. Use a newer Blender" in native.visual_cpp_problem(old, new)


@pytest.mark.parametrize(
    ("system", "path", "words"),
    [
        ("Windows", "site/cv2/cv2.pyd", "OpenCV.*Media Feature Pack"),
        ("Windows", "site/onnxruntime/capi/state.pyd", "onnxruntime.*Redistributable"),
        ("Darwin", "site/ai_edge_litert/wrapper.so", "LiteRT.*macOS 15.2"),
        ("Darwin", "site/onnxruntime/capi/state.so", None),
        ("Windows", "site/other/module.pyd", None),
    ],
)
def test_a_library_that_fails_to_load_names_the_systems_cure(monkeypatch, system, path, words):
    monkeypatch.setattr("platform.system", lambda: system)
    monkeypatch.setattr("platform.mac_ver", lambda: ("14.7.1", (), "arm64"))
    monkeypatch.setattr(native, "_load", lambda name: None)
    with pytest.raises(InputError if words else ImportError, match=words), native.explained_imports():
        raise ImportError("DLL load failed", name="module", path=path)


def test_the_command_says_so_without_a_traceback(monkeypatch, tmp_path, capsys):
    def run(*_):
        raise ModuleNotFoundError("No module named 'cv2'", name="cv2")

    monkeypatch.setattr(board, "run", run)
    assert main(["board", "5x7:40", "-o", str(tmp_path / "board.pdf")]) == 2
    assert "OpenCV cannot be loaded. It is not installed" in capsys.readouterr().err
