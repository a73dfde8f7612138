"""The errors that users see."""


class InputError(Exception):
    """Input that cannot be used. The message names the file or camera, and the cure."""


class SolverError(InputError):
    """A fit was given a value that is not a number."""
