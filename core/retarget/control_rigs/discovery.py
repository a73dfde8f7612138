"""Chooses a rig's controls from how its mapped bones answer to each of them."""

from __future__ import annotations

from ast import literal_eval
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from functools import cache

import numpy as np
from numpy.linalg import norm

from ...geometry.quaternions import normalize
from ..mapping.parts import ARMS, LABELS, LEGS, NEXT_JOINT, ROOT, BoneMap, joint_above
from ..rig import NONE, ParentSpace, Rig
from ..settings import PROBING
from .controls import Controls, FollowerBone, plain_controls
from .probing import MARKED, PosableRig, Response, Switch, Trials, parent_space

# A mechanism often bends these by itself, so only a plain control is taken for them.
_SHARED = ("spine1", "spine2", "neck")
_NEXT_IN_TRUNK = {"spine1": "spine2", "spine2": "spine3", "neck": "head"}


@dataclass(eq=False)
class Discovery:
    """What the trials found. It holds bone numbers only, so it lasts while the rig is moved."""

    bones: dict[str, int] = field(default_factory=dict)
    followers: list[FollowerBone] = field(default_factory=list)
    rotators: dict[int, str] = field(default_factory=dict)
    ik_limbs: list[tuple[str, ...]] = field(default_factory=list)
    poles: set[tuple[str, ...]] = field(default_factory=set)  # the limbs that have one
    root: int = NONE
    effective: set[int] = field(default_factory=set)
    switches: list[Switch] = field(default_factory=list)
    spaces: dict[int, ParentSpace] = field(default_factory=dict)
    sliding: set[int] = field(default_factory=set)

    @property
    def joints(self) -> set[str]:
        """Those that something steers."""
        return {*self.bones, *(joint for limb in self.ik_limbs for joint in limb[:2])}

    @property
    def keyed(self) -> dict[int, str]:
        followers = {follower.bone: follower.anchor for follower in self.followers}
        return followers | self.rotators | {bone: joint for joint, bone in self.bones.items()}

    def as_text(self) -> str:
        """To be kept with its rig. It holds nothing but literals."""
        return repr(asdict(self))

    @classmethod
    def from_text(cls, text: str) -> Discovery:
        found = literal_eval(text)
        found["followers"] = [FollowerBone(**each) for each in found["followers"]]
        found["switches"] = [Switch(**each) for each in found["switches"]]
        found["spaces"] = {bone: ParentSpace(**space) for bone, space in found["spaces"].items()}
        return cls(**found)

    def add(self, other: Discovery) -> None:
        """The controls of another state of the switches. All are keyed, so that both states agree."""
        for joint, bone in other.bones.items():
            if self.bones.setdefault(joint, bone) != bone:
                self.rotators[bone] = joint
        self.followers += other.followers
        self.rotators |= other.rotators
        self.poles |= other.poles
        self.ik_limbs += [limb for limb in other.ik_limbs if limb not in self.ik_limbs]

    def controls(self, rig: Rig, bone_map: BoneMap) -> Controls:
        plain = plain_controls(rig, bone_map)
        return Controls(
            self.bones,
            plain.pivots,
            plain.witnesses,
            self.root if plain.root == NONE else plain.root,
            self.followers,
            self.ik_limbs,
            rotators=self.rotators,
            at_rest=self.effective - rig.constrained,
            mechanism=set(range(len(rig))) - self.effective,
            switches={switch.path: switch.value for switch in self.switches},
            sliding=self.sliding,
        )


def needs_discovery(rig: Rig, bone_map: BoneMap) -> bool:
    """Whether keys on the mapped bones would not be enough."""
    mapped = {rig.index[name] for joint, name in bone_map.items() if joint != ROOT}
    above = {link for bone in mapped for link in rig.lineages[bone]}
    return not rig.constrained.isdisjoint(mapped | above)


def discover_controls(rig: Rig, bone_map: BoneMap, posable: PosableRig) -> Generator[float, None, Discovery]:
    """Yields the share that is done after every few trials, so that the caller can show it or stop."""
    watched = {joint: rig.index[name] for joint, name in bone_map.items() if joint != ROOT}
    size = float(norm(rig.heads[watched["left_knee"]] - rig.heads[watched["left_hip"]])) * 2
    looks = posable.candidates()
    candidates, switches = sorted(looks, key=lambda bone: rig.lineages[bone]), posable.switches()
    marks = np.linspace(0.6, 0.9, len(switches) + 1)

    def search(
        bones: Sequence[int], ik_limbs: Sequence[tuple[str, ...]], start: float, end: float
    ) -> Generator[float, None, Discovery]:
        responses, done = [], 0
        for count, response in Trials(rig, posable, size).responses(bones, list(watched.values())):
            responses += [response] if response else []
            done += count
            yield start + (end - start) * done / len(bones)
        return _Choice(rig, watched, responses, looks, size).made(ik_limbs) if responses else Discovery()

    found = yield from search(candidates, (), 0.0, marks[0])
    for switch, start, end in zip(switches, marks, marks[1:], strict=False):
        missing = [bone for joint, bone in watched.items() if joint not in found.joints.union(_SHARED)]
        retried = switch.was_blended and posable.acts_on(switch, missing)
        untried = posable.behind(switch).difference(found.keyed if retried else found.effective)
        if not (bones := [bone for bone in candidates if bone in untried]):
            continue
        with posable.switched(switch):
            other = yield from search(bones, found.ik_limbs, start, end)
        if gains := other.joints - found.joints or other.poles - found.poles:
            found.switches = [*(own for own in found.switches if own.path != switch.path), switch]
        if gains or not retried:
            found.add(other)
        found.effective |= other.effective
    with ExitStack() as undo:
        for switch in found.switches:
            undo.enter_context(posable.switched(switch))
        _measure_spaces(found, Trials(rig, posable, size), watched)
    return found


@cache
def _hangs_from(joint: str | None, top: str) -> bool:
    return joint is not None and (joint == top or _hangs_from(joint_above(joint, LABELS), top))


def _measure_spaces(found: Discovery, trials: Trials, watched: Mapping[str, int]) -> None:
    """What carries each control, and so which of them need location keys."""
    rig = trials.rig
    # IK overrules the bones of its chains, so the space of these shows only in what they hang from.
    solved = {bone for end in rig.ik for bone in (end, rig.parents[end])} & found.keyed.keys()
    keyed = {bone: joint for bone, joint in found.keyed.items() if bone not in solved}
    responses = {bone: trials.response(bone) for bone in {*keyed, found.root} - {NONE}}
    sockets = {rig.parents[bone] for bone in solved} - solved - {NONE}
    found.spaces = {bone: parent_space(bone, list(responses.values())) for bone in {*responses, *sockets}}
    found.sliding = {follower.bone for follower in found.followers}
    for bone, joint in keyed.items():
        above = watched.get(joint_above(joint, watched) or "")
        others = [response for response in responses.values() if response.bone != bone]
        if above is None or (
            responses[bone].shift_share(watched[joint]) > 1 - PROBING.match
            and not all(response.keeps_together(bone, above) for response in others)
        ):
            found.sliding.add(bone)


@dataclass(frozen=True, eq=False)
class _Choice:
    rig: Rig
    watched: Mapping[str, int]
    responses: Sequence[Response]
    looks: Mapping[int, int]
    size: float  # about a leg's length

    def made(self, ik_limbs: Sequence[tuple[str, ...]]) -> Discovery:
        """The `ik_limbs` have their handles already, but may lack a pole."""
        found = Discovery(effective={response.bone for response in self.responses})
        for limb in (*LEGS, *ARMS):
            if limb[2] in self.watched:
                self._add_handle(found, limb)
                if limb in (*found.ik_limbs, *ik_limbs):
                    self._add_pole(found, limb)
        for joint in self.watched:
            if joint not in found.bones and (control := self._fk_control(joint, found)):
                found.bones[joint] = control.bone
        self._add_travel(found)
        return found

    def _turns(self, response: Response, joint: str) -> bool:
        bone, following = self.watched[joint], self.watched.get((NEXT_JOINT | _NEXT_IN_TRUNK).get(joint, ""))
        return response.rotates(bone) or (following is not None and response.aims(bone, following))

    def _distance(self, response: Response, joint: str) -> float:
        return float(norm(response.heads[response.bone] - response.heads[self.watched[joint]]))

    def _fk_control(self, joint: str, found: Discovery) -> Response | None:
        above, taken = joint_above(joint, self.watched), found.keyed
        on_limb = joint.startswith(("left_", "right_"))
        furthest = self.size * (PROBING.limb_control if on_limb else PROBING.trunk_control)
        elsewhere = [other for other in self.watched if not _hangs_from(other, joint)]
        below = [bone for other, bone in self.watched.items() if joint_above(other, self.watched) == joint]
        fitting = [
            response
            for response in self.responses
            if response.bone not in taken
            and self._distance(response, joint) < furthest
            and self._turns(response, joint)
            and not (below and all(response.leaves_behind(self.watched[joint], bone) for bone in below))
            and (joint not in _SHARED or self.looks[response.bone] >= max(self.looks.values()) - 2)
            and not (above and response.rotation_share(self.watched[above]) > 1 - PROBING.match)
            and not (on_limb and any(self._turns(response, other) for other in elsewhere))
        ]

        def rank(response: Response) -> tuple[float, ...]:
            looks, turned = self.looks[response.bone], sum(self._turns(response, j) for j in self.watched)
            distance = round(self._distance(response, joint) / self.size, 2)
            # Of two marked controls the lower is the plainer. Of unmarked bones the lower is the mechanism.
            # At the end of a chain the lower is a tweak, which would leave the face or a nail behind.
            plainer = looks > MARKED and bool(below)
            return looks > 0, turned, looks, -distance, response.influence * (-1 if plainer else 1)

        return max(fitting, key=rank, default=None)

    def _add_handle(self, found: Discovery, limb: tuple[str, ...]) -> None:
        top, middle, end = (self.watched[joint] for joint in limb)
        handles = [
            response
            for response in self.responses
            if response.shift_share(top) < PROBING.least_share < response.shift_share(middle)
            and response.shift_share(end) > PROBING.handle_share
            and self._distance(response, limb[2]) < self._distance(response, limb[1])
        ]
        if not handles:
            return
        # The one that carries the foot roll's pivots, and not one of those.
        handle = max(
            handles,
            key=lambda r: (
                self.looks[r.bone],
                r.rotates(end),
                sum(r.carries(own.bone) for own in handles),
                r.influence,
            ),
        )
        found.ik_limbs.append(limb)
        found.followers.append(FollowerBone(handle.bone, limb[2], limb[2]))
        if handle.rotates(end):
            found.bones[limb[2]] = handle.bone
        # Blender's IK starts from its chain's keys. Without a pole they decide where the knee points.
        heads = self.rig.heads
        for bone in self.rig.ik:
            chain = [self.rig.parents[bone], bone]
            if np.abs(heads[chain] - heads[[top, middle]]).max() < PROBING.on_joint * self.size:
                found.rotators |= dict(zip(chain, limb))

    def _add_pole(self, found: Discovery, limb: tuple[str, ...]) -> None:
        top, middle, end = (self.watched[joint] for joint in limb)
        heads = self.responses[0].heads  # every trial starts from the same pose
        line = normalize(heads[end] - heads[top])
        poles = [
            response
            for response in self.responses
            if max(response.shift_share(top), response.shift_share(end)) < PROBING.least_share
            and norm(response.shift_rotvecs[[top, middle]]) > PROBING.least_swivel
            and norm(np.cross(line, heads[response.bone] - heads[top])) > PROBING.nearest_pole * self.size
        ]
        if poles:
            pole = max(poles, key=lambda r: (self.looks[r.bone], r.influence))
            found.followers.append(FollowerBone(pole.bone, limb[0], limb[0]))
            found.poles.add(limb)

    def _add_travel(self, found: Discovery) -> None:
        """The root carries everything from the floor. A pelvis control that cannot move needs a carrier."""
        pelvis, taken = self.watched["pelvis"], found.keyed
        movers = [r for r in self.responses if r.shift_share(pelvis) > 1 - PROBING.match]
        roots = [
            response
            for response in movers
            if response.bone not in taken
            and self._distance(response, "pelvis") >= PROBING.trunk_control * self.size
            and all(response.shift_share(bone) > 1 - PROBING.match for bone in self.watched.values())
        ]
        if roots:
            found.root = max(roots, key=lambda r: (self.looks[r.bone], -r.influence)).bone
        if movers and found.bones.get("pelvis") not in [response.bone for response in movers]:
            mover = max(movers, key=lambda r: (self.looks[r.bone], -r.influence)).bone
            if "pelvis" in found.bones:
                found.followers.append(FollowerBone(mover, None, "pelvis"))
            else:
                found.bones["pelvis"] = mover
