"""Armatures, NLA stacks and selections for the tests of the Blender layer."""

import bpy
import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.animation.transforms import write_rotations
from kinesolve.mocap_addon.scene.armatures.motion import add_motions, write_motion

from benchmarks.characters import mixamo_style


def add(context, motion, foreign=False):
    """An armature keyed from frame 1. A `foreign` one has other names, Euler keys and a finger."""
    rig = add_motions(context, [motion], built_in_body(), "Take")[0]
    if foreign:
        for bone in rig.pose.bones:
            bone.rotation_mode = "ZXY"
        actions.new_action(rig, "Imported")
        write_motion(context, rig, motion, 1)
        rig.mocap_body.format_version = 0
        bpy.ops.object.mode_set(mode="EDIT")
        hand, finger = rig.data.edit_bones["left_hand"], rig.data.edit_bones.new('Thumb "L"')
        finger.head, finger.tail, finger.parent = hand.tail, 1.05 * hand.tail, hand
        bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def select_bones(rig, *names):
    bpy.ops.object.mode_set(mode="POSE")
    for bone in rig.pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name in names


def set_range(context, first, last):
    settings = context.scene.mocap_cleanup
    settings.use_range, settings.frame_start, settings.frame_end = True, first, last


def push_down(obj, start=None, track=None, **settings):
    """The active action as a strip with those settings."""
    animation = obj.animation_data
    action, slot = actions.top_action(animation)
    track = track or animation.nla_tracks.new()
    strip = track.strips.new(action.name, int(action.frame_range[0]) if start is None else start, action)
    actions.assign(strip, action, slot)
    strip.blend_type, strip.extrapolation = animation.action_blend_type, "HOLD"
    animation.action, animation.action_blend_type = None, "REPLACE"
    for name, value in settings.items():
        setattr(strip, name, value)
    return strip


def add_layer(obj, bone="left_shoulder", blend="COMBINE", influence=1.0, frames=(10, 30)):
    """A new active action that turns one bone."""
    action = actions.new_action(obj, "Layer")
    obj.animation_data.action_blend_type, obj.animation_data.action_influence = blend, influence
    rotvecs = np.outer(np.linspace(0.3, 0.6, len(frames)), [0, 0, 1])
    write_rotations(obj.pose.bones[bone], np.array(frames), quaternions.from_rotvec(rotvecs))
    return action


def tweak(obj, strip):
    animation = obj.animation_data
    animation.nla_tracks.active = next(track for track in animation.nla_tracks if strip in track.strips[:])
    for other in (each for track in animation.nla_tracks for each in track.strips):
        other.select = other == strip
    animation.use_tweak_mode = True
    assert animation.action == strip.action


def played(obj, frames, bones=None):
    """(F, bones, 3): the bones' heads in the world, as Blender itself plays them."""
    heads = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        heads.append(
            [obj.matrix_world @ obj.pose.bones[name].head for name in bones or obj.pose.bones.keys()]
        )
    return np.array(heads)


def puppet(*keys):
    """A character with one small mesh that has those shape keys."""
    rig = mixamo_style().obj
    mesh = bpy.data.objects.new("Mask", bpy.data.meshes.new("Mask"))
    mesh.data.from_pydata([(0, 0, 0), (1, 0, 0), (0, 0, 1)], [], [(0, 1, 2)])
    bpy.context.scene.collection.objects.link(mesh)
    mesh.parent, mesh.modifiers.new("Armature", "ARMATURE").object = rig, rig
    mesh.vertex_groups.new(name=rig.data.bones[0].name).add(range(3), 1.0, "REPLACE")
    for name in ("Basis", *keys):
        key = mesh.shape_key_add(name=name, from_mix=False)
        key.value, key.data[0].co.y = 0.0, name != "Basis"
    return rig, mesh
