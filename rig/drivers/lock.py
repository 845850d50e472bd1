"""One run at a time on a bench. The kernel holds the lock, so it ends with its holder however that dies."""

import fcntl
import hashlib
import os
import pwd
import sys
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
    descriptor = _open(_path_of(key))
    try:
        deadline_s = time.monotonic() + max(wait_s, _POLL_S)  # at least two tries, since `holder_of` may be looking
        while not _take(descriptor, fcntl.LOCK_EX):
            if time.monotonic() >= deadline_s:
                raise BenchFault(
                    f"{key} is in use by {_holder(descriptor)}: timed out after {wait_s:g} s (lock_wait_s) for its lock"
                )
            time.sleep(_POLL_S)
        os.ftruncate(descriptor, 0)
        os.pwrite(descriptor, f"{_this_process()}\n".encode(errors="replace"), 0)
        yield
    finally:
        os.close(descriptor)  # the file stays: removing it would let two runs lock two files of one name


def holder_of(key: str) -> str | None:
    """Who holds that lock now, if anyone."""
    try:
        descriptor = os.open(_path_of(key), os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    except OSError:
        return None
    try:
        return None if _take(descriptor, fcntl.LOCK_SH) else _holder(descriptor)
    finally:
        os.close(descriptor)


def _path_of(key: str) -> Path:
    # Not the temporary folder that TMPDIR names, since a CI runner and a user at the desk have different ones.
    folder = Path(os.environ.get("PORTIRIG_LOCK_DIR", "/tmp"))
    return folder / f"portirig-{hashlib.sha256(os.fsencode(key)).hexdigest()[:16]}.lock"


def _this_process() -> str:
    """With no option's value, since every user can read the file."""
    user = str(os.getuid())
    with suppress(KeyError):
        user = pwd.getpwuid(os.getuid()).pw_name
    program = Path(sys.argv[0]).name.replace("__main__.py", Path(sys.argv[0]).parent.name)
    command = " ".join([program, *filter(str.isalpha, sys.argv[1:2])])
    return f"process {os.getpid()} of user {user} ({command}), since {time.strftime('%Y-%m-%d %H:%M %Z')}"


def _holder(descriptor: int) -> str:
    return os.pread(descriptor, 200, 0).decode(errors="replace").strip() or "another run"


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


def _take(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
