"""The settings of a calibration, and its verdict."""

import bpy
from bpy.props import (
    BoolProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    IntVectorProperty,
    StringProperty,
)

from ..paths import path_property

_DICTIONARIES = [f"{bits}X{bits}" for bits in range(4, 8)]


class MocapCalibration(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Scene, "mocap_calibration")

    method: EnumProperty(
        name="From",
        description="What the footage shows to calibrate from",
        items=[
            ("PERFORMER", "Performer", "A person who walks about. Any take will do", 0),
            ("CHARUCO", "ChArUco Board", "A checkerboard with markers, which may be partly hidden", 1),
            ("CHECKER", "Checkerboard", "A plain checkerboard, which must be seen whole", 2),
        ],
        options=set(),
    )
    height: FloatProperty(
        name="Height (m)",
        description="The performer's height in metres, which gives the scene its size",
        default=1.75,
        min=0.5,
        max=2.8,
        step=1,
        options=set(),
    )
    squares: IntVectorProperty(
        name="Squares",
        description="The board's squares across and down, black and white together",
        size=2,
        default=(5, 7),
        min=3,
        max=40,
        options=set(),
    )
    square_size: FloatProperty(
        name="Side (mm)",
        description="The side of one square in millimetres, as measured on the print",
        default=35.0,
        min=1.0,
        max=2000.0,
        step=100,
        precision=1,
        options=set(),
    )
    dictionary: EnumProperty(
        name="Markers",
        description="The ArUco dictionary of the board's markers",
        items=[
            (f"DICT_{b}_1000", b.lower(), f"DICT_{b}, of any size", n) for n, b in enumerate(_DICTIONARIES)
        ],
        options=set(),
    )
    marker_share: FloatProperty(
        name="Marker Size",
        description="The side of a marker over the side of a square",
        default=0.75,
        min=0.25,
        max=0.95,
        options=set(),
    )
    lenses: EnumProperty(
        name="Lenses",
        description="Whether the lenses are found too",
        items=[
            ("AUTO", "Automatic", "Keep lenses that came from a file or a board, and find the others", 0),
            ("KEEP", "Keep", "Use the cameras' lenses as they are", 1),
            ("FIND", "Find", "Find the lenses anew", 2),
        ],
        options=set(),
    )
    fisheye: BoolProperty(
        name="Fisheye", description="Fit the model for very wide lenses, as of action cameras", options=set()
    )
    sync: BoolProperty(
        name="Find Sync",
        description="Work out when each camera started. Turn off to keep the offsets that you set",
        default=True,
        options=set(),
    )
    verdict: StringProperty(name="Verdict", description="How the last calibration or sync went")

    depth_wand: path_property(
        "Wand", "The folder of the wand's recording, with a subfolder a sensor", "DIR_PATH"
    )
    depth_take: path_property("Take", "The folder of the performance, with a subfolder a sensor", "DIR_PATH")
    depth_fps: FloatProperty(
        name="FPS", description="The sensors' frame rate", default=30.0, min=1.0, max=1000.0, options=set()
    )
    depth_threshold: IntProperty(
        name="Threshold",
        description="The least infrared level of a marker",
        default=8000,
        min=1,
        max=65535,
        options=set(),
    )
