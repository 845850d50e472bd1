"""What the emulated oscilloscopes share: a SCPI socket on 127.0.0.1, settings, an error queue and one sweep."""

import math
import re
import select
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from rig.loopback.instruments.leads import Lead, Leads

_MNEMONICS = (
    "ACQuire CENTer CHANnel CONDition COUPling DISPlay ERRor FORMat LEVel MAXimum MDEPth NEGative NORMal OFFSet "
    "OPERegister POINts POSition POSitive PREamble PROBe REFerence SCALe SINGle SLOPe SOURce STARt STATus SWEep "
    "SYSTem TIMebase TRIGger UNSigned WAVeform"
)
_SHORT = {word.upper(): word.rstrip("abcdefghijklmnopqrstuvwxyz") for word in _MNEMONICS.split()}
_BYTES_PER_S = 1.6e6  # as users of a DS1000Z report
_QUEUE_DEPTH = 16
_OFFSET_V, _HUM_V, _HUM_HZ = 0.02, 0.003, 60
CHANNELS = ("CHAN1", "CHAN2", "CHAN3", "CHAN4")

Parse = Callable[[str], Any]  # raises ValueError


class ScpiError(Exception):
    """Takes the error's number and text."""


def one_of(*words: str) -> Parse:
    return lambda text: words[words.index(text)]


def between(low: float, high: float, snap: Callable[[float], float] = float) -> Parse:
    def parse(text: str) -> float:
        if not low <= float(text) <= high:
            raise ValueError(text)
        return snap(float(text))

    return parse


def switch(text: str) -> int:
    return ("0", "1", "OFF", "ON").index(text) % 2


@dataclass
class Sweep:
    ready_s: float  # when the memory before the trigger is full
    start_s: float  # from the trigger, by the oscilloscope's clock, as is the length
    length_s: float
    points: int
    settings: dict[str, Any]
    trigger_s: float | None = None
    traces: dict[str, NDArray[np.uint8]] = field(default_factory=dict)


class ScopeEmulator(ABC):
    """Serves one client at a time, and keeps its state from one to the next. `rejected` lists what it refused."""

    identity: ClassVar[str]
    no_error: ClassVar[str]
    bad_parameter: ClassVar[tuple[int, str]]
    header_digits: ClassVar[int]
    codes_per_division: ClassVar[float]
    own_settings: ClassVar[dict[str, tuple[Any, Parse]]]  # the value after *RST, and what may be set

    def __init__(self, leads: Leads, wired: Mapping[int, Lead], rng: np.random.Generator, noise_v: float) -> None:
        self.rejected: list[str] = []
        self._leads, self._rng, self._noise_v = leads, rng, noise_v
        self._wired = {f"CHAN{number}": lead for number, lead in wired.items()}
        self._table = {**_common_settings(), **self.own_settings}
        self._errors: list[str] = []
        self._reset()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.resource = f"TCPIP::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="oscilloscope emulator", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._listener.close()

    @abstractmethod
    def _own_command(self, header: str, argument: str) -> str | bytes | None:
        """Serve what is no plain setting, or leave it to `_setting`. Bytes are answered as a block."""

    def _commands(self, lines: list[str]) -> list[str]:
        """Those that are served, of the lines that arrived together."""
        return [command for line in lines for command in line.split(";")]

    def _unknown_query(self) -> bytes:
        return b""

    def _stall_s(self) -> float:
        """The pause in the middle of a block."""
        return 0.0

    def _reset(self) -> None:
        self._values = {header: default for header, (default, _) in self._table.items()}
        self._running = True
        self._sweep: Sweep | None = None

    def _run(self) -> None:
        while self._readable(self._listener):
            with suppress(ConnectionError, TimeoutError), self._listener.accept()[0] as client:
                client.settimeout(10)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                pending = b""
                while self._readable(client) and (received := client.recv(4096)):
                    if hasattr(socket, "TCP_QUICKACK"):  # else a query waits 40 ms behind each setting
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                    *lines, pending = (pending + received).split(b"\n")
                    for command in self._commands([line.decode("latin-1") for line in lines]):
                        self._serve(client, command)

    def _readable(self, connection: socket.socket) -> bool:
        while not self._closing.is_set():
            if select.select([connection], [], [], 0.05)[0]:
                return True
        return False

    def _serve(self, client: socket.socket, command: str) -> None:
        fault = self._leads.fault
        if fault.is_on("probe_hang"):
            return
        text = re.sub("[A-Z]+", lambda word: _SHORT.get(word[0], word[0]), command.strip().upper())
        header, _, argument = text.removeprefix(":").partition(" ")
        try:
            answer = self._command(header, argument.strip())
        except ScpiError as error:
            self._queue_error(command, *error.args)
            client.sendall(self._unknown_query() if header.endswith("?") else b"")
            return
        if isinstance(answer, str):
            client.sendall(f"{answer}\n".encode())
        elif answer is not None:
            block = f"#{self.header_digits}{len(answer):0{self.header_digits}}".encode() + answer + b"\n"
            client.sendall(block[: len(block) // 2])
            if fault.is_on("probe_disconnect"):
                raise ConnectionAbortedError
            time.sleep(self._stall_s() + len(block) / _BYTES_PER_S)
            client.sendall(block[len(block) // 2 :])
            if fault.is_on("probe_error"):
                self._queue_error(command, -240, "Hardware error")

    def _queue_error(self, command: str, number: int, text: str) -> None:
        self.rejected.append(command)
        self._errors.append(f'{number},"{text}"')
        if len(self._errors) > _QUEUE_DEPTH:
            self._errors[_QUEUE_DEPTH - 1 :] = ['-350,"Queue overflow"']

    def _command(self, header: str, argument: str) -> str | bytes | None:
        match header:
            case "*IDN?":
                return self.identity
            case "*OPC?":
                return "1"
            case "SYST:ERR?":
                return self._errors.pop(0) if self._errors else self.no_error
            case "*CLS":
                self._errors.clear()
            case "*RST":
                self._reset()
            case "RUN":
                self._running, self._sweep = True, None
            case "STOP":
                self._running, self._sweep = False, self._sweep if self._phase() == "done" else None
            case _:
                return self._own_command(header, argument)
        return None

    def _setting(self, header: str, argument: str) -> str | None:
        if header.removesuffix("?") not in self._table:
            raise ScpiError(-113, "Undefined header")
        if header.endswith("?"):
            value = self._values[header[:-1]]
            return f"{value:e}" if isinstance(value, float) else str(value)
        try:
            self._values[header] = self._table[header][1](argument)
        except ValueError:
            raise ScpiError(*self.bad_parameter) from None
        return None

    def _single(self, start_s: float, length_s: float, points: int) -> None:
        ready_s = time.monotonic() + 0.05 + max(-start_s, 0)
        self._running, self._sweep = False, Sweep(ready_s, start_s, length_s, points, dict(self._values))

    def _phase(self) -> str:
        """One of running, stopped, starting, filling, waiting, sweeping and done."""
        sweep, now_s = self._sweep, time.monotonic()
        if sweep is None:
            return "running" if self._running else "stopped"
        if now_s < sweep.ready_s:
            return "starting" if now_s < sweep.ready_s - max(-sweep.start_s, 0) else "filling"
        if sweep.trigger_s is None:
            sweep.trigger_s = self._trigger_s(sweep, now_s)
        if sweep.trigger_s is None:
            return "waiting"
        return "sweeping" if now_s < sweep.trigger_s + self._true_s(sweep.start_s + sweep.length_s) else "done"

    def _trigger_s(self, sweep: Sweep, now_s: float) -> float | None:
        source = sweep.settings["TRIG:EDGE:SOUR"]
        lead = self._wired.get(source)
        if lead is None or not self._leads.is_logic(lead):
            return None
        time_s, volts = self._leads.logic(lead, sweep.ready_s, now_s)
        over = (volts * sweep.settings[f"{source}:PROB"] > sweep.settings["TRIG:EDGE:LEV"]).astype(int)
        edges_s = time_s[1:][np.diff(over) == (1 if sweep.settings["TRIG:EDGE:SLOP"] == "POS" else -1)]
        return float(edges_s[0]) if len(edges_s) else None

    def _true_s(self, own_s: float) -> float:
        return own_s / (1 + self._leads.ppm * 1e-6)

    def _finished_sweep(self, channel: str) -> Sweep:
        if self._sweep is None or self._phase() != "done" or not self._sweep.settings[f"{channel}:DISP"]:
            raise ScpiError(-200, "Execution error")
        return self._sweep

    def _volts_per_code(self, channel: str) -> float:
        return float(self._values[f"{channel}:SCAL"] / self.codes_per_division)

    def _codes(self, channel: str, zero_code: float) -> NDArray[np.uint8]:
        """The whole memory of a channel. The leads are plain cables, so a wrong probe factor scales the volts."""
        sweep = self._finished_sweep(channel)
        if channel not in sweep.traces:
            assert sweep.trigger_s is not None
            period_s = self._true_s(sweep.length_s / sweep.points)
            start_s = sweep.trigger_s + self._true_s(sweep.start_s) + self._rng.uniform(0, period_s)
            volts = self._noise_v * self._rng.standard_normal(sweep.points, dtype=np.float32)
            if (lead := self._wired.get(channel)) is not None:
                volts += self._leads.sampled_v(lead, start_s, period_s, sweep.points)
            if lead == "audio":
                volts += _OFFSET_V + _HUM_V * np.sin(2 * math.pi * _HUM_HZ * period_s * np.arange(sweep.points))
            codes = zero_code + volts * (sweep.settings[f"{channel}:PROB"] / self._volts_per_code(channel))
            sweep.traces[channel] = np.clip(np.rint(codes), 1, 255).astype(np.uint8)
        return sweep.traces[channel]


def _common_settings() -> dict[str, tuple[Any, Parse]]:
    table: dict[str, tuple[Any, Parse]] = {
        "TIM:MODE": ("MAIN", one_of("MAIN")),
        "ACQ:TYPE": ("NORM", one_of("NORM")),
        "TRIG:MODE": ("EDGE", one_of("EDGE")),
        "TRIG:SWE": ("AUTO", one_of("AUTO", "NORM")),
        "TRIG:EDGE:SOUR": ("CHAN1", one_of(*CHANNELS)),
        "TRIG:EDGE:SLOP": ("POS", one_of("POS", "NEG")),
        "TRIG:EDGE:LEV": (0.0, between(-50, 50)),
        "WAV:SOUR": ("CHAN1", one_of(*CHANNELS)),
        "WAV:FORM": ("BYTE", one_of("BYTE")),
    }
    for channel in CHANNELS:
        table[f"{channel}:DISP"] = (int(channel == "CHAN1"), switch)
        table[f"{channel}:PROB"] = (10.0, between(0.01, 1000))
        table[f"{channel}:COUP"] = ("DC", one_of("DC"))
        table[f"{channel}:SCAL"] = (1.0, between(0.001, 100))
        table[f"{channel}:OFFS"] = (0.0, between(-100, 100))
    return table
