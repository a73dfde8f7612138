"""What plays in a data-block's NLA stack: its strips from the bottom up, then its active action."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

from bpy.types import Action, FCurve

from . import actions

Address = tuple[int, ...]  # a track's index, then a strip's, then those within meta strips


@dataclass(frozen=True, eq=False)
class StackEntry:
    """A strip, or the active action, which has no strip and an empty address."""

    action: Action
    slot: int
    blend_type: str
    extrapolation: str
    full_strength: bool  # no influence below 1, and no blending in or out
    strip: Any = None
    address: Address = ()

    @cached_property
    def curves(self) -> list[FCurve]:
        return [curve for curve in actions.slot_curves(self.action, self.slot) if not curve.is_empty]

    @cached_property
    def frames(self) -> tuple[float, float]:
        """The first and last scene frame."""
        if self.strip:
            return self.strip.frame_start, self.strip.frame_end
        ranges = [curve.range() for curve in self.curves]
        return min(r[0] for r in ranges), max(r[1] for r in ranges)

    def hides(self, lower: "StackEntry") -> bool:
        """Whether this replaces `lower` at all times, in the channels that they share."""
        first, last = self.frames
        if self.extrapolation != "NOTHING":
            first, last = -inf if self.extrapolation == "HOLD" else first, inf
        alone = not self.strip or self.address[0] != lower.address[0]
        covers = first <= lower.frames[0] and last >= lower.frames[1]
        return self.blend_type == "REPLACE" and self.full_strength and alone and covers

    def overlaps(self, first: float, last: float) -> bool:
        return self.frames[0] <= last and self.frames[1] >= first


def is_stacked(block: Any) -> bool:
    """Whether Blender plays the block through the NLA. If not, the active action plays just as it is."""
    animation = block.animation_data
    return bool(animation) and (
        animation.use_tweak_mode or any(len(track.strips) for _, track in _playing_tracks(animation))
    )


def stack(block: Any) -> list[StackEntry]:
    """All that plays and has curves, from the bottom up. Tweak mode makes no difference."""
    animation = block.animation_data
    if animation is None:
        return []
    tracks = _playing_tracks(animation)
    entries = [entry for index, track in tracks for entry in _strips(track.strips, (index,))]
    action, slot = actions.top_action(animation)
    if action and not is_stacked(block):
        entries.append(StackEntry(action, slot, "REPLACE", "HOLD", True))
    elif action and not any(track.is_solo for _, track in tracks):
        blend, extrapolation = animation.action_blend_type, animation.action_extrapolation
        entries.append(StackEntry(action, slot, blend, extrapolation, animation.action_influence == 1))
    return [entry for entry in entries if entry.curves]


def frame_range(block: Any) -> tuple[int, int] | None:
    """The first and last scene frame with keys or strips that play."""
    ends = [frame for entry in stack(block) for frame in entry.frames]
    return (round(min(ends)), round(max(ends))) if ends else None


def strip_at(block: Any, address: Address) -> Any:
    """None if there is none any more."""
    try:
        holder = block.animation_data.nla_tracks[address[0]]
        for index in address[1:]:
            holder = holder.strips[index]
    except IndexError:
        return None
    return holder


def _playing_tracks(animation: Any) -> list[tuple[int, Any]]:
    tracks = list(enumerate(animation.nla_tracks)) if animation.use_nla else []
    return [pair for pair in tracks if pair[1].is_solo] or [pair for pair in tracks if not pair[1].mute]


def _strips(strips: Any, above: Address) -> Iterator[StackEntry]:
    for index, strip in enumerate(strips):
        if strip.mute:
            continue
        if strip.type == "META":
            yield from _strips(strip.strips, (*above, index))
        elif strip.action:
            # Blender holds backward only before a track's first strip, and forward only up to the next.
            extrapolation = strip.extrapolation if index == len(strips) - 1 else "NOTHING"
            extrapolation = "HOLD_FORWARD" if index and extrapolation == "HOLD" else extrapolation
            slot, address = actions.slot_handle(strip), (*above, index)
            yield StackEntry(
                strip.action, slot, strip.blend_type, extrapolation, _at_full_strength(strip), strip, address
            )


def _at_full_strength(strip: Any) -> bool:
    if not strip.use_animated_influence:
        return not (strip.blend_in or strip.blend_out)
    curve = strip.fcurves.find("influence")
    keys = [key.co.y for key in curve.keyframe_points] if curve else []
    return bool(min(keys, default=strip.influence) >= 1)
