"""The nodes that show a marker: a ball at the current frame's vertex of a mesh that is its whole path.

Keyframes would take 70 bytes a number, which a long take cannot afford, and a frame handler would not
play without the add-on.
"""

from typing import Any

import bpy
from bpy.types import Material, NodeTree, Object

STATE = "mocap_state"
GHOST = "mocap_ghost"  # on unseen frames whose vertex is where the marker should be
KEYED = "mocap_keyed"  # on every frame of a marker whose object's location curves place it
MEASURED, DOUBTFUL, FILLED, UNLABELLED, UNSEEN = range(5)
_LOOKS = {
    MEASURED: ("Measured", (0.1, 0.8, 0.25, 1.0)),
    DOUBTFUL: ("Doubtful", (1.0, 0.08, 0.05, 1.0)),
    FILLED: ("Filled", (0.1, 0.4, 1.0, 1.0)),
    UNLABELLED: ("Unlabelled", (0.85, 0.85, 0.85, 1.0)),
}
_RADIUS, _GHOST_RADIUS = 0.013, 0.022  # metres


def new_player(name: str) -> NodeTree:
    tree = bpy.data.node_groups.new(name, "GeometryNodeTree")
    tree[GHOST] = True
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")

    def node(kind: str, inputs: dict[Any, Any] | None = None, **settings: Any) -> Any:
        made = tree.nodes.new(kind)
        made.location = (180 * len(tree.nodes), 0)
        for setting, value in settings.items():
            setattr(made, setting, value)
        for key, value in (inputs or {}).items():
            if isinstance(value, bpy.types.NodeSocket):
                tree.links.new(value, made.inputs[key])
            else:
                made.inputs[key].default_value = value
        return next((socket for socket in made.outputs if socket.enabled), None)

    def math(operation: str, *values: Any, **settings: Any) -> Any:
        return node("ShaderNodeMath", dict(enumerate(values)), operation=operation, **settings)

    def at_frame(value: Any, data_type: str) -> Any:
        inputs = {"Geometry": path, "Value": value, "Index": frame}
        return node("GeometryNodeSampleIndex", inputs, data_type=data_type, clamp=True)

    path, now = node("NodeGroupInput"), node("GeometryNodeInputSceneTime").node.outputs["Frame"]
    frame = math(
        "FLOOR", math("MULTIPLY_ADD", math("SUBTRACT", now, 1.0, name="Start"), 1.0, 0.5, name="Step")
    )
    state = at_frame(node("GeometryNodeInputNamedAttribute", {"Name": STATE}, data_type="INT"), "INT")
    place = at_frame(node("GeometryNodeInputPosition"), "FLOAT_VECTOR")
    ball = node("GeometryNodeMeshUVSphere", {"Radius": _RADIUS, "Segments": 10, "Rings": 6})
    # Only the chosen branch is evaluated. A state without one, UNSEEN, gives no geometry.
    chosen = node("GeometryNodeIndexSwitch", {"Index": state}, data_type="GEOMETRY")
    while len(chosen.node.index_switch_items) < len(_LOOKS):
        chosen.node.index_switch_items.new()
    for value, look in _LOOKS.items():
        painted = node("GeometryNodeSetMaterial", {"Geometry": ball, "Material": _material(*look)})
        tree.links.new(painted, chosen.node.inputs[1 + value])

    def flag(name: str) -> Any:
        return at_frame(
            node("GeometryNodeInputNamedAttribute", {"Name": name}, data_type="BOOLEAN"), "BOOLEAN"
        )

    cage = node("GeometryNodeMeshIcoSphere", {"Radius": _GHOST_RADIUS, "Subdivisions": 1})
    cage = node("GeometryNodeDeleteGeometry", {"Geometry": cage}, domain="FACE", mode="ONLY_FACE")
    chosen = node(
        "GeometryNodeSwitch", {"Switch": flag(GHOST), "False": chosen, "True": cage}, input_type="GEOMETRY"
    )
    place = node("GeometryNodeSwitch", {"Switch": flag(KEYED), "False": place}, input_type="VECTOR")
    node("NodeGroupOutput", {0: node("GeometryNodeTransform", {"Geometry": chosen, "Translation": place})})
    return tree


def shown(obj: Object, scene_frame: float) -> tuple[int, Any]:
    """The marker's state, and where in the world its ball or its ghost is drawn; None if nowhere."""
    attributes, frame = obj.data.attributes, obj.parent.mocap_take.take_frame(scene_frame)
    states = attributes.get(STATE)
    if states is None or not 0 <= frame < len(states.data):
        return UNSEEN, None
    state = states.data[frame].value
    if state == UNSEEN and GHOST not in attributes:
        return state, None
    matrix = obj.matrix_world
    return state, matrix.translation if KEYED in attributes else matrix @ obj.data.vertices[frame].co


def set_timing(player: NodeTree, start_frame: int, step: float) -> None:
    player.nodes["Start"].inputs[1].default_value = start_frame
    player.nodes["Step"].inputs[1].default_value = step


def _material(state: str, colour: tuple[float, ...]) -> Material:
    """Shared by all takes, so that the animator can change a colour once."""
    material = bpy.data.materials.get((f"Marker {state}", None))
    if material is None:
        material = bpy.data.materials.new(f"Marker {state}")
        material.diffuse_color = colour
        for shader in material.node_tree.nodes if material.node_tree else ():
            if shader.type == "BSDF_PRINCIPLED":
                shader.inputs["Base Color"].default_value = colour
    return material
