"""Registers whatever the modules of `properties`, `operators` and `panels` declare.

- Property groups, lists, and the operators, panels and menus that have a `bl_label`, in file order.
- `attach_to = (bpy.types.Scene, "name")` on a property group makes it `scene.name`.
- `import_menu = "Label"` or `export_menu = "Label"` on an operator lists it in the File menu.
- `shortcuts = [("3D View", "LEFTMOUSE", {"ctrl": True})]` on an operator binds it in those keymaps.
- `HANDLERS = {"load_post": function}` in a module is added to `bpy.app.handlers`.
- `DRAW_HANDLERS = {"POST_PIXEL": function}` in a module draws in the 3D viewport.
- `TIMELINE_HANDLER = function` in a module draws in the Timeline, Dope Sheet and Graph Editor.
- `ON_DISABLE = function` in a module is called when the add-on is disabled, before its classes go.
- `steps = ("MOCAP_OT_first", ...)` on a macro lists its operators.
"""

import importlib
import pkgutil
from collections.abc import Iterator
from contextlib import ExitStack
from types import ModuleType
from typing import Any

import bpy

from . import jobs, preferences

_PACKAGES = ("mocap_addon.properties", "operators", "panels")
_undo = ExitStack()


def register() -> None:
    with ExitStack() as undo:  # a failure halfway leaves nothing registered
        modules = [preferences, jobs, *_modules()]
        classes = [cls for module in modules for cls in _classes(module)]
        for cls in sorted(classes, key=lambda cls: bool(getattr(cls, "bl_parent_id", ""))):
            _add_class(cls, undo)
        for module in modules:
            _add_handlers(module, undo)
        _undo.push(undo.pop_all())


def unregister() -> None:
    jobs.interrupt("the add-on was disabled")
    _undo.close()


def _modules() -> Iterator[ModuleType]:
    for name in _PACKAGES:
        package = importlib.import_module(f"{preferences.ADDON}.{name}")
        for module in pkgutil.iter_modules(package.__path__):
            yield importlib.import_module(f"{package.__name__}.{module.name}")


def _classes(module: ModuleType) -> Iterator[Any]:
    always = (bpy.types.PropertyGroup, bpy.types.UIList, bpy.types.AddonPreferences)
    for cls in vars(module).values():
        own = isinstance(cls, type) and cls.__module__ == module.__name__
        if own and (issubclass(cls, always) or "bl_label" in vars(cls)):
            yield cls


def _add_class(cls: Any, undo: ExitStack) -> None:
    bpy.utils.register_class(cls)
    undo.callback(bpy.utils.unregister_class, cls)
    for step in cls.steps if issubclass(cls, bpy.types.Macro) else ():
        cls.define(step)
    if hasattr(cls, "attach_to"):
        owner, name = cls.attach_to
        setattr(owner, name, bpy.props.PointerProperty(type=cls, override={"LIBRARY_OVERRIDABLE"}))
        undo.callback(delattr, owner, name)
    for keymap, key, modifiers in getattr(cls, "shortcuts", ()):
        _add_shortcut(cls.bl_idname, keymap, key, modifiers, undo)
    if hasattr(cls, "import_menu"):
        _add_menu_entry(bpy.types.TOPBAR_MT_file_import, cls.bl_idname, cls.import_menu, undo)
    if hasattr(cls, "export_menu"):
        _add_menu_entry(bpy.types.TOPBAR_MT_file_export, cls.bl_idname, cls.export_menu, undo)


def _add_shortcut(operator: str, name: str, key: str, modifiers: dict[str, bool], undo: ExitStack) -> None:
    """Where the operator's poll fails, the key does what it always did."""
    if config := bpy.context.window_manager.keyconfigs.addon:
        keymap = config.keymaps.new(name=name, space_type="VIEW_3D" if name == "3D View" else "EMPTY")
        keymap.keymap_items.new(operator, key, "PRESS", **modifiers)
        undo.callback(_remove_shortcuts, operator)


def _remove_shortcuts(operator: str) -> None:
    for keymap in bpy.context.window_manager.keyconfigs.addon.keymaps:
        for item in [item for item in keymap.keymap_items if item.idname == operator]:
            keymap.keymap_items.remove(item)


def _add_menu_entry(menu: Any, operator: str, label: str, undo: ExitStack) -> None:
    def draw(self: Any, _context: bpy.types.Context) -> None:
        self.layout.operator(operator, text=label)

    menu.append(draw)
    undo.callback(menu.remove, draw)


def _add_handlers(module: ModuleType, undo: ExitStack) -> None:
    if function := getattr(module, "ON_DISABLE", None):
        undo.callback(function)
    for event, function in getattr(module, "HANDLERS", {}).items():
        handlers = getattr(bpy.app.handlers, event)
        handlers.append(bpy.app.handlers.persistent(function))
        undo.callback(handlers.remove, function)
    for stage, function in getattr(module, "DRAW_HANDLERS", {}).items():
        handle = bpy.types.SpaceView3D.draw_handler_add(function, (), "WINDOW", stage)
        undo.callback(bpy.types.SpaceView3D.draw_handler_remove, handle, "WINDOW")
    for space in (bpy.types.SpaceDopeSheetEditor, bpy.types.SpaceGraphEditor):
        if function := getattr(module, "TIMELINE_HANDLER", None):
            handle = space.draw_handler_add(function, (), "WINDOW", "POST_PIXEL")
            undo.callback(space.draw_handler_remove, handle, "WINDOW")
