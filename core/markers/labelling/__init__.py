"""Names the points of a raw marker take."""

from .labelled_take import LabelledTake
from .take import label_take

__all__ = ["LabelledTake", "label_take"]
