"""MikuMikuDance's Japanese bone names, as English words."""

from __future__ import annotations

import re

_SIDES = {"左": "left", "右": "right"}
# Whole names. The D bones are the deforming twins of a leg's.
_BONES = {
    "全ての親": "root", "センター": "center", "グルーブ": "groove", "腰": "groove", "下半身": "lower body",
    "上半身": "upper body", "首": "neck", "頭": "head", "肩": "clavicle", "腕": "upper arm",
    "ひじ": "elbow", "肘": "elbow", "手首": "wrist", "足": "thigh", "ひざ": "knee", "膝": "knee",
    "足首": "ankle", "つま先": "toe", "足先EX": "toe base", "足D": "thigh", "ひざD": "knee",
    "足首D": "ankle", "親指": "thumb", "人指": "index", "人差指": "index", "中指": "middle",
    "薬指": "ring", "小指": "pinky",
}  # fmt: skip
# Anywhere in any other name.
_PARTS = {
    "IK": "ik", "ダミー": "socket", "操作中心": "control", "捩": "twist", "髪": "hair", "目": "eye",
    "スカート": "skirt", "袖": "sleeve", "ネクタイ": "necktie", "羽": "wing", "翼": "wing", "尻尾": "tail",
    "先": "tip",
}  # fmt: skip
_NAME = re.compile(r"([左右]?)(.*?)(\d*)([._][LR])?")


def in_english(name: str) -> str:
    """Both 左腕 and MMD Tools' 腕.L give a left upper arm. `name` is in Unicode's form NFKC."""
    if name.isascii() or not (match := _NAME.fullmatch(name)):
        return name
    side, stem, number, suffix = match.groups("")
    words = _BONES.get(stem) or " ".join(word for part, word in _PARTS.items() if part in stem)
    return f"{_SIDES.get(side, '')} {words} {number} {suffix}" if words else name
