"""The board's serial console, which still speaks when its kernel panics or its network is down."""

import threading
from collections import deque

from rig.errors import BenchFault, import_extra

_KEPT_LINES = 400


class Console:
    """Only listens."""

    def __init__(self, port: str, baud: int) -> None:
        serial = import_extra("serial", "bench")
        try:
            self._port = serial.Serial(port, baud, timeout=0.1, exclusive=True)
        except (OSError, ValueError) as error:
            raise BenchFault(f"the board's console {port} cannot be opened ({error}): check board.console") from error
        self._lines: deque[bytes] = deque(maxlen=_KEPT_LINES)
        self._unfinished = b""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    @property
    def text(self) -> str:
        return b"\n".join([*self._lines, self._unfinished]).replace(b"\r", b"").decode(errors="replace").strip()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._port.close()

    def _listen(self) -> None:
        while not self._closing.is_set():
            try:
                if not self._port.is_open:
                    self._port.open()
                *lines, rest = (self._unfinished + self._port.read(4096)).split(b"\n")
            except OSError:  # a console on the board's own USB port vanishes with its power
                self._port.close()
                self._closing.wait(0.5)
                continue
            self._lines.extend(lines)
            self._unfinished = rest[-4096:]
