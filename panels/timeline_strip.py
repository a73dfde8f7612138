"""A strip along the foot of the Timeline, Dope Sheet and Graph Editor: where the selection has problems."""

from typing import TYPE_CHECKING

import blf
import bpy

from ..core.body.limbs import LIMB_DOUBTS
from ..mocap_addon.properties.common import solved_armature
from ..mocap_addon.properties.markers import active_take, selected_markers
from .drawing import draw_shapes

if TYPE_CHECKING:
    import numpy as np

# From the bottom up.
_LANES = {
    "GAP": ("Gap", (0.65, 0.7, 0.8, 1.0)),
    "left_leg": ("Left Leg", (0.45, 0.6, 1.0, 1.0)),
    "right_leg": ("Right Leg", (0.5, 0.85, 0.35, 1.0)),
    "left_arm": ("Left Arm", (0.8, 0.55, 1.0, 1.0)),
    "right_arm": ("Right Arm", (1.0, 0.7, 0.2, 1.0)),
    "DOUBT": ("Doubt", (1.0, 0.2, 0.15, 1.0)),
    "SLIP": ("Slip", (0.2, 0.85, 0.8, 1.0)),
    "SPIKE": ("Spike", (1.0, 0.85, 0.1, 1.0)),
    "LOST": ("Lost", (1.0, 0.55, 0.1, 1.0)),
    "SWAP": ("Swap", (0.95, 0.35, 1.0, 1.0)),
}
_BACKGROUND = (0.0, 0.0, 0.0, 0.55)
_SCROLLBAR, _RULER, _MARKERS, _LEGEND, _LANE, _THINNEST = 13, 23, 28, 14, 6, 2  # pixels


def _spans(context: bpy.types.Context) -> "dict[str, np.ndarray] | None":
    """By kind, (N, 2) scene frames."""
    if armature := solved_armature(context):
        from ..mocap_addon.scene.cameras.records import doubtful_spans

        spans = {limb: doubtful_spans(armature, channel) for limb, channel in LIMB_DOUBTS.items()}
        spans["DOUBT"] = doubtful_spans(armature)
        return {kind: own for kind, own in spans.items() if len(own)}
    if context.scene.mocap.source == "MARKERS" and (root := active_take(context)):
        from ..mocap_addon.scene.markers.display import problem_spans

        return problem_spans(root, [obj.mocap_marker.label for obj in selected_markers(context, root)])
    return None


def _boxes(left: "np.ndarray", right: "np.ndarray", bottom: float, top: float) -> "np.ndarray":
    import numpy as np

    x = np.column_stack([left, right, right, right, left, left])
    return np.stack([x, np.broadcast_to([bottom, bottom, top, top, top, bottom], x.shape)], axis=-1)


def draw_strip() -> None:
    context = bpy.context
    if (
        context.area.ui_type == "DRIVERS"
        or not context.scene.mocap.show_strip
        or not (spans := _spans(context))
    ):
        return
    import numpy as np

    region, scale = context.region, context.preferences.system.ui_scale
    first, last = (region.view2d.region_to_view(x, 0)[0] for x in (0, region.width))
    lanes = [kind for kind in _LANES if kind in spans]
    bottom, ceiling = _SCROLLBAR * scale, region.height - _RULER * scale
    if context.scene.timeline_markers and ceiling - bottom > (_MARKERS + _LEGEND) * scale:
        bottom += _MARKERS * scale
    top = max(min(bottom + len(lanes) * _LANE * scale, ceiling), bottom + _LANE * scale)
    # The default timeline has room for one lane only, where worse problems cover lesser ones.
    pitch = (top - bottom) / len(lanes) if top - bottom >= 2 * _THINNEST * scale * len(lanes) else 0.0
    draw_shapes(_boxes(np.zeros(1), np.full(1, region.width), bottom, top), _BACKGROUND)
    blf.size(0, 10 * scale)
    x = 10 * scale
    for lane, kind in enumerate(lanes):
        label, colour = _LANES[kind]
        left, right = ((spans[kind] - first) * region.width / max(last - first, 1e-6)).T
        shown = (right >= 0) & (left <= region.width)
        right, y = np.maximum(right, left + _THINNEST * scale), bottom + lane * pitch
        draw_shapes(_boxes(left[shown], right[shown], y, y + pitch - scale if pitch else top), colour)
        if ceiling - top >= _LEGEND * scale:
            blf.color(0, *colour)
            blf.position(0, x, top + 3 * scale, 0)
            blf.draw(0, label)
            x += blf.dimensions(0, label)[0] + 8 * scale


TIMELINE_HANDLER = draw_strip
