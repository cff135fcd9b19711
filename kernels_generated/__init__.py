"""The folder into which `build.py` writes the shipped models' kernels, and from which they are loaded."""

from pathlib import Path

FOLDER = Path(__file__).parent
