"""Unpacks a firmware tree from standard input, if asked to, and prints what the board has as one line of JSON."""

from __future__ import annotations

import hashlib
import importlib
import io
import json
import os
import platform
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from typing import Any

_KEPT_S = 7 * 86400  # trees that were deployed before


def unpack(tree: Path) -> dict[str, str]:
    """Returns the hashes of what the disk then holds."""
    for earlier in tree.parent.parent.glob("firmware-" + "[0-9a-f]" * 16):
        if time.time() - earlier.stat().st_mtime > _KEPT_S:
            shutil.rmtree(earlier, ignore_errors=True)
    with zipfile.ZipFile(io.BytesIO(sys.stdin.buffer.read())) as archive:
        shutil.rmtree(tree, ignore_errors=True)
        archive.extractall(tree)
    files = (path for path in tree.rglob("*") if path.is_file())
    return {path.relative_to(tree).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def examine(name: str) -> dict[str, Any]:
    try:
        module = importlib.import_module(name)
    except Exception as error:  # pylsl raises RuntimeError when it finds no liblsl
        return {"error": " ".join(str(error).split())[:200]}
    version = str(getattr(module, "__version__", "unknown"))
    return {"version": version, "virtual": bool(getattr(module, "VIRTUAL_BOARD", False))}


def board_model() -> str | None:
    return _text(Path("/sys/firmware/devicetree/base/model")) or None


def serial_number(root: Path = Path("/sys")) -> str | None:
    """The chip's, or else that of the soldered eMMC. An SD card and /etc/machine-id move with a card or an image."""
    cards = sorted(root.glob("block/mmcblk[0-9]/device"))
    files = [root / "firmware/devicetree/base/serial-number", root / "devices/soc0/serial_number"]
    files += [card / "cid" for card in cards if _text(card / "type") == "MMC"]
    return next((text for text in map(_text, files) if text.strip("0")), None)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip("\0\n ")
    except OSError:
        return ""


def revision(directory: str) -> str | None:
    command = ["git", "-C", os.path.expanduser(directory), "describe", "--always", "--dirty", "--abbrev=40"]
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=10).stdout.strip() or None
    except (OSError, subprocess.TimeoutExpired):
        return None


def main(request: dict[str, Any]) -> None:
    folder = Path(request["folder"]).expanduser().absolute()
    folder.mkdir(parents=True, exist_ok=True)
    found = {
        "folder": str(folder),
        "hashes": unpack(folder / request["tree"]) if request.get("tree") else {},
        "executable": sys.executable,
        "python": platform.python_version(),
        "kernel": platform.release(),
        "machine": platform.machine(),
        "model": board_model(),
        "serial": serial_number(),
        "modules": {name: examine(name) for name in request["modules"]},
        "usable": {path: os.access(path, os.R_OK | os.W_OK) for path in request["devices"]},
        "revision": revision(request["directory"]) if request.get("directory") else None,
    }
    print("\n" + json.dumps(found))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
