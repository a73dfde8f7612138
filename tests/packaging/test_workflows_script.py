"""`dev.py try-zip` is too slow for every run, so at least the names that its script uses must exist."""

import importlib
import re

from scripts.workflows import SCRIPT


def test_it_names_only_what_core_has():
    used = set(re.findall(r'_core\("([\w.]+)"\)\.(\w+)', SCRIPT.read_text("utf-8")))
    missing = [
        each for each in used if not hasattr(importlib.import_module(f"kinesolve.core.{each[0]}"), each[1])
    ]
    assert used and missing == []
