"""The folder into which `build.py` writes the shipped models' kernels, and from which they are loaded."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent


def instruction_set() -> str | None:
    """The one that the kernels here were built for, if there are any."""
    try:
        return str(json.loads((FOLDER / "manifest.json").read_text())["target"]).rpartition("-")[2]
    except (OSError, ValueError, KeyError):
        return None
