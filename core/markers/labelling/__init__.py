"""Names the points of a raw marker take."""

from .take import Labelled, label_take

__all__ = ["Labelled", "label_take"]
