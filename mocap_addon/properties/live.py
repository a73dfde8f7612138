"""The settings of live capture. Opening a file that holds them starts nothing."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty, StringProperty

from ...core.errors import InputError
from ..paths import absolute_path, path_property

LOOPBACK, EVERYWHERE = "127.0.0.1", "0.0.0.0"
_PORT: dict[str, Any] = {"name": "Port", "min": 1, "max": 65535, "options": set()}


def _addresses(_self: object, _context: object, _typed: str) -> list[tuple[str, str]]:
    return [(LOOPBACK, "This computer only"), (EVERYWHERE, "Every network that this computer is in")]


class MocapLive(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Scene, "mocap_live")

    body: EnumProperty(
        name="Body From",
        description="What the body's motion comes from",
        items=[
            ("WEBCAM", "Webcam", "One camera that does not move", 0),
            ("CAMERAS", "Calibrated Cameras", "Several webcams, with their calibration", 1),
            ("VIDEO", "Video File", "A video that is played at its own speed, in place of a webcam", 2),
            ("NATNET", "Motive (NatNet)", "Markers and rigid bodies from OptiTrack's Motive", 3),
            ("VMC", "VMC", "A whole body, or a headset and two controllers, from another program", 4),
            ("NONE", "None", "Only a face, from Live Link Face", 5),
        ],
        options=set(),
    )
    camera: IntProperty(
        name="Camera", description="The webcam's number. The first is 0", min=0, max=99, options=set()
    )
    calibration: path_property("Calibration", "The file that says where the webcams stand")
    cameras: StringProperty(
        name="Cameras", description="The webcams' numbers, in the calibration's order", default="0 1"
    )
    video: path_property("Video", "The video to play")
    server: StringProperty(
        name="Motive At",
        description="The address of the computer that runs Motive, in numbers. Motive must stream unicast",
        default=LOOPBACK,
    )
    vmc_port: IntProperty(description="The port that the other program sends VMC to", default=39539, **_PORT)
    use_face: BoolProperty(
        name="Live Link Face", description="Take the face from the iPhone app, in ARKit mode", options=set()
    )
    face_port: IntProperty(description="The port that Live Link Face sends to", default=11111, **_PORT)
    address: StringProperty(
        name="Listen On",
        description="The address of this computer at which streams are received. "
        "A phone or a headset cannot reach 127.0.0.1",
        default=LOOPBACK,
        search=_addresses,
    )
    use_send: BoolProperty(name="Send VMC", description="Send each pose to another program", options=set())
    send_to: StringProperty(
        name="Send To",
        description="That program's address in numbers, and after a colon its port",
        default=f"{LOOPBACK}:39540",
    )
    character: PointerProperty(
        name="Character",
        description="The armature that follows the performer, and that gets each take. Empty shows the body",
        type=bpy.types.Object,
        poll=lambda _self, obj: obj.type == "ARMATURE",
    )
    performer_height: FloatProperty(
        name="Height (m)",
        description="The performer's height in metres. 0 finds it, or assumes an average one",
        min=0.0,
        max=3.0,
        options=set(),
    )
    show_pictures: BoolProperty(
        name="Show Pictures",
        description="Show what the cameras see in the viewport",
        default=True,
        options=set(),
    )
    countdown: IntProperty(
        name="Countdown (s)",
        description="Seconds from the click on Record to the start of the take",
        default=3,
        min=0,
        max=60,
        options=set(),
    )
    take_name: StringProperty(name="Name", description="Each take gets this and a number", default="Take")
    folder: path_property("Folder", "Where takes and their footage are saved", "DIR_PATH")

    @property
    def has_face(self) -> bool:
        return bool(self.use_face or self.body == "NONE")

    @property
    def listens(self) -> bool:
        return bool(self.has_face or self.body == "VMC")

    def source_names(self) -> tuple[str, ...]:
        """As `kinesolve live` takes them."""
        host, names = self.address.strip() or LOOPBACK, list[str]()
        if self.body == "WEBCAM":
            names = [str(self.camera)]
        elif self.body == "CAMERAS":
            numbers = self.cameras.replace(",", " ").replace(";", " ").split()
            if not numbers or not all(map(str.isdecimal, numbers)) or len(set(numbers)) < len(numbers):
                raise InputError(f'"{self.cameras}" is not a list of different cameras. Write it as 0 1 2.')
            names = [self._file("calibration"), *(str(int(number)) for number in numbers)]
        elif self.body == "VIDEO":
            names = [self._file("video")]
        elif self.body == "NATNET":
            names = [f"natnet://{self.server.strip().removeprefix('natnet://')}"]
        elif self.body == "VMC":
            names = [f"vmc://{host}:{self.vmc_port}"]
        return (*names, f"livelink://{host}:{self.face_port}") if self.has_face else tuple(names)

    def send_address(self) -> str | None:
        return f"vmc://{self.send_to.strip().removeprefix('vmc://')}" if self.use_send else None

    def folder_text(self) -> str:
        return self.folder or ("//takes" if bpy.data.filepath else str(Path.home() / "Kinesolve Takes"))

    def _file(self, setting: str) -> str:
        if not (text := getattr(self, setting)):
            raise InputError(f"No {setting} is chosen. Choose its file in the Live panel.")
        return str(absolute_path(text))
