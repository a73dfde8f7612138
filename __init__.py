"""Kinesolve: motion capture for Blender.

bpy is imported only when Blender calls us, so that `core` also runs without it.
"""


def register() -> None:
    from .mocap_addon import registration

    registration.register()


def unregister() -> None:
    from .mocap_addon import registration

    registration.unregister()
