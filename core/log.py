"""The log of a job's stages, which `--verbose` shows."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Not __name__, which starts with the repository's name when Blender loads the extension.
LOG = logging.getLogger("kinesolve")


@contextmanager
def logged_stage(name: str) -> Iterator[None]:
    """Logs a stage and its time. It is also a decorator."""
    start = time.perf_counter()
    LOG.info("%s", name)
    yield
    LOG.info("%s: done in %.2f s", name, time.perf_counter() - start)
