"""What the readers refuse at once, and the checks that every file passes first."""

import stat
from pathlib import Path

from signal_gen.errors import InputError

MAX_FILE_BYTES = 256 << 30
MAX_SMALL_FILE_BYTES = 64 << 20  # labels, onsets and settings, which are read whole
MAX_CHANNELS = 1024
MAX_DURATION_S = 14 * 86400.0
MAX_RATE_HZ = 100_000.0
MIN_REPLAY_RATE_HZ = 50.0


def file_size(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> int:
    """The size of a file that exists, can be read and is within the limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: is {'a folder, not a' if path.is_dir() else 'not a regular'} file")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if status.st_size > limit_bytes:
        raise InputError(f"{path}: {status.st_size >> 20:,} MiB is over the limit of {limit_bytes >> 20:,} MiB")
    return status.st_size


def first_bytes(path: Path, count: int = 4096) -> bytes:
    """The opening of a file, which tells its format."""
    if not file_size(path):
        raise InputError(f"{path}: the file is empty")
    with path.open("rb") as file:
        return file.read(count)


def check_channel_count(path: Path, count: int) -> None:
    if count > MAX_CHANNELS:
        raise InputError(f"{path}: {count:,} channels is over the limit of {MAX_CHANNELS:,}")


def check_duration(path: Path, duration_s: float) -> None:
    if not duration_s <= MAX_DURATION_S:
        raise InputError(f"{path}: {duration_s / 86400:.4g} days is over the limit of {MAX_DURATION_S / 86400:g} days")


def check_rate(path: Path, rate_hz: float) -> None:
    if not 1e-6 <= rate_hz <= 1e15:
        raise InputError(f"{path}: the rate must be a positive number that an instrument could have, not {rate_hz:g}")


def missing_rate(path: Path) -> InputError:
    return InputError(f"{path}: the file does not give its sampling rate; give it with --rate")
