"""Names the points of a raw marker take."""

from .take import LabelledTake, label_take

__all__ = ["LabelledTake", "label_take"]
