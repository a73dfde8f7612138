"""What a performer reads from across the room: the countdown, the state, and the cameras' pictures."""

from typing import TYPE_CHECKING, Any

import blf
import bpy

from ..operators import live
from .live import status

if TYPE_CHECKING:
    import numpy as np

_WHITE, _RED, _AMBER = (1.0, 1.0, 1.0, 1.0), (1.0, 0.25, 0.2, 1.0), (1.0, 0.75, 0.2, 1.0)
_textures: tuple[object, list[Any]] = (None, [])  # with the pictures that they were made of


def _draw() -> None:
    global _textures
    if live.running is None:
        _textures = (None, [])
        return
    context, report = bpy.context, live.running.session.report
    regions = {region.type: region.width for region in context.area.regions}
    overlap = context.preferences.system.use_region_overlap
    left, right = regions["TOOLS"] * overlap, context.region.width - regions["UI"] * overlap
    scale, height = context.preferences.system.ui_scale, context.region.height
    if context.scene.mocap_live.show_pictures:
        _draw_pictures(live.running.pictures, left + 10 * scale, 10 * scale, right, height / 3)
    colour = _AMBER if report and report.waiting_for else _RED if live.is_recording() else _WHITE
    _draw_line(status(), (left + right) / 2, height - 100 * scale, 22 * scale, colour)
    if report and report.countdown and live.running.session.order.take:
        _draw_line(str(report.countdown), (left + right) / 2, height / 3, height / 2, _WHITE)


def _draw_line(text: str, middle: float, bottom: float, size: float, colour: tuple[float, ...]) -> None:
    blf.size(0, size)
    blf.color(0, *colour)
    blf.position(0, middle - blf.dimensions(0, text)[0] / 2, bottom, 0)
    blf.draw(0, text)


def _draw_pictures(
    pictures: "list[np.ndarray]", left: float, bottom: float, right: float, most: float
) -> None:
    import gpu
    import numpy as np
    from gpu_extras.presets import draw_texture_2d

    global _textures
    if _textures[0] is not pictures:
        _textures = (pictures, [])
        for picture in pictures:
            pixels = np.dstack([picture, np.full(picture.shape[:2], 255)]).astype(np.float32) / 255
            buffer = gpu.types.Buffer("FLOAT", pixels.size, pixels.ravel())
            _textures[1].append(gpu.types.GPUTexture(picture.shape[1::-1], format="SRGB8_A8", data=buffer))
    shapes = [texture.width / texture.height for texture in _textures[1]]
    height = min(most, (right - left) / 2 / max(sum(shapes), 1.0))
    for texture, shape in zip(_textures[1], shapes, strict=True):
        draw_texture_2d(texture, (left, bottom), height * shape, height)
        left += height * shape


DRAW_HANDLERS = {"POST_PIXEL": _draw}
