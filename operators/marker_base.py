"""What the operators on a marker take share."""

from bpy.types import Context, Object

from ..core.errors import InputError
from ..mocap_addon.properties.marker_objects import markers_of
from ..mocap_addon.properties.markers import active_take, has_labels, selected_markers
from ..mocap_addon.scene.references import DataBlockRef
from .base import JobOperator

NO_TAKE = "Import a marker take first"
NO_LABELS = "No marker has a name yet. Press Label Markers first"


def take_of(context: Context) -> Object:
    root = active_take(context)
    if root is None:
        raise InputError(f"{NO_TAKE}.")
    return root


def needs_labels(context: Context) -> str | None:
    root = active_take(context)
    return NO_TAKE if root is None else None if has_labels(root) else NO_LABELS


def selected_columns(context: Context, root: Object) -> list[int]:
    """In the order of `read_take`."""
    selected = set(selected_markers(context, root))
    return [column for column, obj in enumerate(markers_of(root)) if obj in selected]


class TakeJob(JobOperator):
    """A job on the active take. Call `hold_take` in `start` and `held_take` in `finish`."""

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return None if active_take(context) else NO_TAKE

    def hold_take(self, context: Context) -> Object:
        root = take_of(context)
        self._root, self._state = DataBlockRef(root), _state(root)
        return root

    def held_take(self) -> Object:
        root = self._root.get()
        if _state(root) != self._state:
            raise InputError(
                f"{root.name} was edited while the job ran, so nothing was changed. Run it again."
            )
        return root


def _state(root: Object) -> tuple[object, ...]:
    from ..mocap_addon.scene.markers.tracks import fingerprint

    return root.mocap_take.revision, root.matrix_basis.copy(), [fingerprint(obj) for obj in markers_of(root)]
