"""For commands whose `--out` is a file."""

import os
from pathlib import Path

from rig.errors import InputError


def check_out_file(path: Path, suffix: str) -> None:
    """Refuse, before the work is done, a place that could not be written."""
    if os.path.isdir(path) or path.suffix.lower() != suffix:
        raise InputError(f"{path}: --out must name a file that ends in {suffix}")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written, since {folder} is not a folder that you may write in")
