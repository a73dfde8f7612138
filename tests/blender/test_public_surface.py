"""Scripts rely on every line of public_surface.txt, so a released line may never go or change.

A new operator, setting or flag gets a new line there, and an entry in docs/scripting.md.
"""

import argparse
import re
from pathlib import Path

import bpy
from kinesolve.core.cli.main import commands

PINNED = Path(__file__).with_name("public_surface.txt")
MANUAL = Path(__file__).parents[2] / "docs" / "scripting.md"
OWNERS = {"scene": bpy.types.Scene, "object": bpy.types.Object, "camera": bpy.types.Camera}


def property_lines(prefix, rna):
    for each in rna.properties:
        name = f"{prefix}.{each.identifier}"
        # Blender 5.1 on reports the `name` that every property group inherits as the add-on's own.
        inherited = each.identifier == "name" and not prefix.startswith("mocap.")
        if each.is_runtime and not inherited and not each.identifier.startswith("filter_"):
            yield f"{name} {each.type}"
            if each.type == "ENUM":
                yield from (f"{name} = {item.identifier}" for item in each.enum_items)
            if (
                isinstance(getattr(each, "fixed_type", None), bpy.types.PropertyGroup)
                and "MOCAP" in each.fixed_type.identifier.upper()
            ):
                yield from property_lines(name, each.fixed_type)


def surface():
    for name in dir(bpy.ops.mocap):
        yield f"mocap.{name}"
        yield from property_lines(f"mocap.{name}", getattr(bpy.ops.mocap, name).get_rna_type())
    for label, owner in OWNERS.items():
        for group in owner.bl_rna.properties:
            if group.identifier.startswith("mocap"):
                yield from property_lines(f"{label}.{group.identifier}", group.fixed_type)
    for name, module in commands().items():
        parser = argparse.ArgumentParser(add_help=False)
        module.add_arguments(parser)
        yield f"kinesolve {name}"
        for action in parser._actions:
            yield from (f"kinesolve {name} {word}" for word in action.option_strings or [action.dest.upper()])


def test_the_public_surface_is_as_pinned():
    pinned, found = set(PINNED.read_text("utf-8").splitlines()), set(surface())
    assert not pinned - found, "released names have gone"
    assert not found - pinned, f"add these to {PINNED.name}"


def test_the_manual_lists_every_operator_command_and_flag():
    words = set(re.findall(r"[\w-]+", MANUAL.read_text("utf-8")))
    names = {
        re.split("[ .]", line)[-1]
        for line in surface()
        if re.fullmatch(r"mocap\.\w+|kinesolve \S+( --\S+)?", line)
    }
    assert not names - words
