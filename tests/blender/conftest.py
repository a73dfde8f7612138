import bpy
import kinesolve
import pytest


@pytest.fixture(scope="session")
def registered():
    kinesolve.register()
    yield
    kinesolve.unregister()


@pytest.fixture(autouse=True)
def context(registered, tmp_path, monkeypatch):
    """`bpy.context` of an empty file with the add-on registered, and user folders out of harm's way."""
    monkeypatch.setattr(
        "kinesolve.mocap_addon.preferences.user_folder", lambda name: tmp_path / "user" / name
    )
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    return bpy.context
