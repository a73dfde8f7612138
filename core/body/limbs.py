"""The limbs, and the parts that an animator can say touch something. Panels read it without NumPy."""


def _on_both_sides(parts: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    return {
        f"{side}_{name}": tuple(f"{side}_{part}" for part in own)
        for name, own in parts.items()
        for side in ("left", "right")
    }


def spoken(name: str) -> str:
    return name.replace("_", " ")


LIMB_JOINTS = _on_both_sides({"arm": ("shoulder", "elbow", "wrist"), "leg": ("hip", "knee", "ankle")})
LIMB_DOUBTS = {limb: f"{limb}_doubt" for limb in LIMB_JOINTS}  # channels: from 1 up, the limb is a guess
LIMB_SUPPORTS = _on_both_sides({"arm": ("elbow", "palm"), "leg": ("knee", "heel", "ball")})
# The first support of a part takes the contact. So a foot stands on its ball, and its heel may rise.
PARTS = _on_both_sides(
    {
        "foot": ("ball", "heel"), "hand": ("palm",), "toe": ("ball",), "heel": ("heel",), "knee": ("knee",),
        "elbow": ("elbow",), "shoulder": ("shoulder",), "hip": ("seat",),
    }
) | {"seat": ("left_seat", "right_seat"), "back": ("back",), "head": ("head",)}  # fmt: skip
