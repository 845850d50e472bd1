"""Opening an instrument's serial port: a device file, or one of pyserial's URLs."""

from typing import Any

from rig.errors import BenchFault, import_extra


def open_serial(port: str, baud: int, timeout_s: float, name: str, key: str, **options: Any) -> Any:
    """For an error, `name` says what the instrument is, and `key` where the bench file gives its port."""
    serial = import_extra("serial", "bench")
    # pyserial's RFC 2217 port refuses a write time-out; its socket has one of its own.
    write_timeout_s = None if port.startswith("rfc2217:") else timeout_s
    try:
        return serial.serial_for_url(
            port, baud, timeout=timeout_s, write_timeout=write_timeout_s, exclusive=True, **options
        )
    except (OSError, ValueError) as error:
        raise BenchFault(f"cannot open {name}: {error}; check its USB cable and {key}") from error
