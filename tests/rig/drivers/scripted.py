"""An instrument that knows one conversation by heart, and nothing else."""

import socket
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

from rig.drivers import pacer


@contextmanager
def scripted(conversation):
    """Yields a port on 127.0.0.1. Each pair is bytes that must come, and the answer. Nothing else may come."""
    received = bytearray()

    def serve():
        expected = b""
        with suppress(OSError), listener.accept()[0] as client:
            client.settimeout(10)
            for request, answer in conversation:
                expected += request
                while len(received) < len(expected) and (data := client.recv(len(expected) - len(received))):
                    received.extend(data)
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                    if not expected.startswith(received):
                        return
                client.sendall(answer)
            while data := client.recv(4096):
                received.extend(data)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(10)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            thread.join()
            assert bytes(received) == b"".join(request for request, _ in conversation)


class RecordingSpi:
    """Writes each transfer as a line of hex, and answers a read-back with mid-scale."""

    def __init__(self, path):
        self._file, self._last = path.open("w", buffering=1), 0

    def xfer2(self, values):
        print(f"mode {self.mode}: {bytes(values).hex(' ')}", file=self._file)
        answer, self._last = [0, 0x80 * (self._last == 0x92), 0], values[0]
        return answer

    def close(self):
        self._file.close()


def never_late(path):
    """Called in the pacer's process, whose clock it stops, so that a busy machine makes it skip no sample."""
    pacer.time = SimpleNamespace(monotonic=lambda: 0.0)
    return RecordingSpi(path)
