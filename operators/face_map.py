"""Finding, editing, saving and applying a character's face map."""

from typing import TYPE_CHECKING

from bpy.props import StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..core.errors import InputError
from ..mocap_addon.paths import absolute_path, path_property
from ..mocap_addon.properties.faces import face_owner
from .faces import FaceOperator

if TYPE_CHECKING:
    from ..core.formats.face.face_map import FaceLink


class MapOperator(FaceOperator):
    def use(self, context: Context, links: "list[FaceLink]") -> str:
        from ..mocap_addon.scene.faces.applying import apply_map

        self._warnings = apply_map(context, obj := face_owner(context), links)
        return f"{len({link.unit for link in links})} face units move {obj.name}"


class FilledMapOperator(MapOperator):
    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if objection := super().unavailable(context):
            return objection
        return None if len(face_owner(context).mocap_face_map.links) else "Press Map Face, or add a link"


class MOCAP_OT_map_face(MapOperator):
    bl_idname = "mocap.map_face"
    bl_label = "Map Face"
    bl_description = "Fill the list from the names of the character's shape keys and bones"

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.faces.mapping import found_links

        if not (links := found_links(context, obj := face_owner(context))):
            raise InputError(
                f"{obj.name} has no shape key or bone that is known to move a face. Add links to the list, "
                "or load the .vrm file of a VRM avatar."
            )
        return self.use(context, links)


class MOCAP_OT_apply_face_map(FilledMapOperator):
    bl_idname = "mocap.apply_face_map"
    bl_label = "Apply Face Map"
    bl_description = "Tie the shape keys to the face as the list says, and key its bones from the face again"

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.faces.showing import stored_links

        return self.use(context, stored_links(face_owner(context)))


class MOCAP_OT_add_face_link(FaceOperator):
    bl_idname = "mocap.add_face_link"
    bl_label = "Add Link"
    bl_description = "Add a row to the face map"

    def run(self, context: Context) -> None:
        stored = face_owner(context).mocap_face_map
        stored.links.add()
        stored.index = len(stored.links) - 1
        stored.stamp()


class MOCAP_OT_remove_face_link(FilledMapOperator):
    bl_idname = "mocap.remove_face_link"
    bl_label = "Remove Link"
    bl_description = "Remove the chosen row of the face map"

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.faces.showing import stored_links

        stored = (obj := face_owner(context)).mocap_face_map
        stored.links.remove(index := min(max(stored.index, 0), len(stored.links) - 1))
        stored.index = max(index - 1, 0)
        return self.use(context, stored_links(obj))


class MOCAP_OT_load_face_map(MapOperator, ImportHelper):
    bl_idname = "mocap.load_face_map"
    bl_label = "Load Face Map"
    bl_description = "Replace the face map with a saved one, or with the expressions in the avatar's VRM file"

    filepath: path_property("File Path", "A saved face map, or the .vrm file that the character came from")
    filter_glob: StringProperty(description="The files to list", default="*.json;*.vrm", options={"HIDDEN"})

    def run(self, context: Context) -> str:
        from ..core.formats.face.face_map import read_face_map
        from ..mocap_addon.scene.faces.mapping import face_meshes, key_names, links_from_vrm

        path, obj = absolute_path(self.filepath), face_owner(context)
        is_vrm = path.suffix.lower() in (".vrm", ".glb")
        links = links_from_vrm(context, obj, path) if is_vrm else read_face_map(path)
        if {link.target for link in links}.isdisjoint(
            [*key_names(face_meshes(context, obj)), *obj.data.bones.keys()]
        ):
            raise InputError(
                f"{obj.name} has none of the shape keys or bones in {path.name}. Choose another."
            )
        return self.use(context, links)


class MOCAP_OT_save_face_map(FilledMapOperator, ExportHelper):
    bl_idname = "mocap.save_face_map"
    bl_label = "Save Face Map"
    bl_description = "Write the face map to a file, for other characters with the same names"
    bl_options: set[str] = set()
    filename_ext = ".json"

    filepath: path_property("File Path", "The face map to write")
    filter_glob: StringProperty(description="The files to list", default="*.json", options={"HIDDEN"})

    def run(self, context: Context) -> str:
        from ..core.formats.face.face_map import write_face_map
        from ..mocap_addon.scene.faces.showing import stored_links

        write_face_map(path := absolute_path(self.filepath), stored_links(face_owner(context)))
        return f"Wrote {path.name}"
