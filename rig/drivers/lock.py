"""One run at a time on a bench. The kernel holds the lock, so it ends with its holder however that dies."""

import fcntl
import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rig.errors import BenchFault

__all__ = ["bench_lock"]

_POLL_S = 0.1


@contextmanager
def bench_lock(key: str, wait_s: float) -> Iterator[None]:
    """Held against every process and user of this host that gives the same key."""
    # Not the temporary folder that TMPDIR names, since a CI runner and a user at the desk have different ones.
    folder = Path(os.environ.get("PORTIRIG_LOCK_DIR", "/tmp"))
    path = folder / f"portirig-{hashlib.sha256(os.fsencode(key)).hexdigest()[:16]}.lock"
    descriptor = _open(path)
    try:
        deadline_s = time.monotonic() + wait_s
        while not _take(descriptor):
            if time.monotonic() >= deadline_s:
                holder = os.pread(descriptor, 80, 0).decode(errors="replace").strip() or "another run"
                raise BenchFault(
                    f"{key} is in use by {holder}: timed out after {wait_s:g} s (lock_wait_s) for its lock"
                )
            time.sleep(_POLL_S)
        os.ftruncate(descriptor, 0)
        os.pwrite(descriptor, f"process {os.getpid()} of user {os.getuid()}\n".encode(), 0)
        yield
    finally:
        os.close(descriptor)  # the file stays: removing it would let two runs lock two files of one name


def _open(path: Path) -> int:
    try:
        # Linux refuses O_CREAT on another user's file in /tmp, so create only what is not there.
        with suppress(FileExistsError):
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
            os.fchmod(descriptor, 0o666)
            return descriptor
        return os.open(path, os.O_RDWR | os.O_NOFOLLOW)
    except OSError as error:
        raise BenchFault(f"cannot open the bench lock {path}: {error.strerror}; check PORTIRIG_LOCK_DIR") from error


def _take(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
