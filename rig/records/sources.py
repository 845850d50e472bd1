"""Naming the user's files in a record or a model's card."""

from collections.abc import Iterable
from pathlib import Path

from rig.setup import sha256_of


def described(paths: Iterable[Path]) -> list[dict[str, str]]:
    """For `Header.data["files"]`."""
    return [{"path": str(path.absolute()), "sha256": sha256_of(path)} for path in paths]


def described_for_card(paths: Iterable[Path]) -> list[dict[str, str]]:
    """Without their folders, since a model's card is shared with others."""
    return [{"path": path.name, "sha256": sha256_of(path)} for path in paths]
