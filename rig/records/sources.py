"""Naming the user's files in a record."""

from collections.abc import Iterable
from pathlib import Path

from rig.setup import sha256_of


def described(paths: Iterable[Path]) -> list[dict[str, str]]:
    """For `Header.data["files"]`."""
    return [{"path": str(path.absolute()), "sha256": sha256_of(path)} for path in paths]
