"""What the exports of a character share: the file, the target and their options."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty
from bpy.types import Context, Event, Object
from bpy_extras.io_utils import ExportHelper

from ..core.errors import InputError
from ..mocap_addon.paths import absolute_path, path_property

_SUFFIXES = {"FBX": ".fbx", "GLTF": ".glb", "BVH": ".bvh"}
TARGETS = [
    ("GENERIC", "Generic", "In the scene's units, with the rig's own names", 0),
    ("UNREAL", "Unreal", "Centimetres and Z up, without any scale, and with the root as the first bone", 1),
    ("UNITY", "Unity", "Metres and Y up, without any scale or turn on the nodes", 2),
    ("GODOT", "Godot", "Metres and Y up; a .glb unless the name ends otherwise", 3),
]


class CharacterExport(ExportHelper):
    filepath: path_property("File Path", "The file to write. A suffix of .fbx, .glb or .bvh sets the format")
    filter_glob: StringProperty(
        description="The files to list", default="*.fbx;*.glb;*.bvh", options={"HIDDEN"}
    )
    file_format: EnumProperty(
        name="Format",
        description="The format of a file whose name has no known suffix",
        items=[
            ("FBX", "FBX", "Skeleton, meshes and animation, for Unity and Unreal", 0),
            ("GLTF", "glTF", "Skeleton, meshes and animation in one .glb, for Godot and the web", 1),
            ("BVH", "BVH", "Skeleton and animation, in metres with Y up", 2),
        ],
    )
    target: EnumProperty(name="Target", description="The engine that the file is for", items=TARGETS)
    fps: FloatProperty(
        name="Frame Rate", description="Frames a second in the file. 0 keeps the take's", min=0.0, max=1000.0
    )
    meshes: BoolProperty(
        name="With Meshes", description="Write the meshes too, and not only the animation", default=True
    )
    separate: BoolProperty(name="A File Each", description="Write each clip or take into a file of its own")
    selected: BoolProperty(
        name="All Selected",
        description="Write every selected character, each under its name",
        options={"SKIP_SAVE"},
    )

    @property
    def filename_ext(self) -> str:
        for_godot = self.target == "GODOT" and not self.properties.is_property_set("file_format", ghost=False)
        return _SUFFIXES["GLTF" if for_godot else self.file_format]

    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.filepath and Path(self.filepath).name:  # remembered from an export in another format
            self.filepath = str(Path(self.filepath).with_suffix(self.filename_ext))
        return ExportHelper.invoke(self, context, event)

    def export_options(self) -> Any:
        from ..mocap_addon.scene.clips.export import ExportOptions

        if 0 < self.fps < 1:
            raise InputError(f"A frame rate of {self.fps:g} is too low. Give 1 or more, or 0 for the take's.")
        return ExportOptions(self.target, round(self.fps, 3), self.meshes, self.separate)

    def files_for(
        self, context: Context, active: Object, has_any: Callable[[Object], bool]
    ) -> list[tuple[Object, Path]]:
        from ..mocap_addon.scene.rigs.exporters import paths_for

        path = absolute_path(self.filepath)
        if not self.filepath or path.is_dir():
            raise InputError(f"{path} is a folder. Give the export a file name.")
        if path.suffix.lower() not in _SUFFIXES.values():
            path = path.with_name(path.name + self.filename_ext)
        others = [
            obj for obj in context.view_layer.objects.selected if obj.type == "ARMATURE" and has_any(obj)
        ]
        rigs = list(dict.fromkeys([active, *others])) if self.selected else [active]
        return list(zip(rigs, paths_for(path, [rig.name for rig in rigs]) if len(rigs) > 1 else [path]))
