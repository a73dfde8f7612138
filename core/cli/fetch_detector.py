"""Download the detector's weights, which solving from video needs.

They come out of MediaPipe's packages, through pip and npm, and are checked against known checksums.
"""

from __future__ import annotations

import argparse

from ..progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    from ..video.detection.fetch import fetch_weights

    progress(0.0, "Downloading")
    return [f"The detector's weights are in {fetch_weights()}"]
