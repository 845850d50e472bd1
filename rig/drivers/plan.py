"""From a bench's description to its open instruments, one part at a time."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from rig.bench.abilities import Abilities, together
from rig.bench.bench import InstrumentBench, Wiring
from rig.bench.interfaces import Dac, Device, Electrodes, Probe, is_emulated
from rig.config import Section, merged, read_toml, validate
from rig.drivers.board import BoardSettings, open_board
from rig.drivers.calibration import Calibration, identities
from rig.drivers.labgrid import LabgridSettings, reserve_place
from rig.drivers.lock import bench_lock, holder_of
from rig.drivers.metered import MeteredDevice
from rig.drivers.real_time import RealTimeBench
from rig.drivers.registry import Choice, choose_before_address, choose_driver
from rig.drivers.relay_box import RelayBox
from rig.drivers.supply import Supply, SupplySettings
from rig.drivers.switch_box import SwitchBox, SwitchBoxSettings
from rig.drivers.wall_clock import WallClockWatch
from rig.drivers.wired_bench import WiredBench
from rig.errors import InputError
from rig.measure.quantity import Need
from rig.mode import Mode
from rig.setup import Setup, sha256_of

__all__ = ["BenchFile", "BenchPlan"]

_ROLES: tuple[Literal["dac", "probe"], ...] = ("dac", "probe")


class BenchFile(Section):
    """The plain tables are checked by whatever opens them."""

    name: str | None = Field(
        None,
        min_length=1,
        description="For the record; by default the file's name. Files with the same `name`, or the same board, share"
        " a lock on this host",
    )
    lock_wait_s: float = Field(
        10, ge=0, description="How long to wait for the lock. Locks are in `/tmp`, or in `PORTIRIG_LOCK_DIR`"
    )
    calibration: str | None = Field(
        None,
        min_length=1,
        description="The calibration file, which must then exist. By default it is `FILE.calibration.json`, if there "
        "is one",
    )
    segment_s: float | None = Field(
        None,
        ge=1,
        description="Cut a signal that is too long for the probe into segments of at most this, which an oscilloscope"
        " samples faster. By default, what the probe holds",
    )
    wiring: dict[str, Any] = Field(default_factory=dict)
    dac: dict[str, Any] = Field(default_factory=dict)
    probe: dict[str, Any] = Field(default_factory=dict)
    board: dict[str, Any] = Field(default_factory=dict)
    electrodes: dict[str, Any] | None = None
    supply: dict[str, Any] | None = None
    labgrid: LabgridSettings | None = None
    mode: Mode = Mode()


def read_bench_file(setup: Setup) -> tuple[BenchFile, Path | None, bool]:
    """The description with `--set bench.*` laid over it, its path (None for `loopback`), and whether it is virtual."""
    path = None if setup.bench == "loopback" else Path(setup.bench)
    source = "--set bench" if path is None else str(path)
    values = merged({} if path is None else read_toml(path), setup.overrides.get("bench", {}))
    file = validate(BenchFile, values, source)
    virtual = file.board.pop("virtual", path is None)
    if not isinstance(virtual, bool):
        raise InputError(f"{source}: board.virtual must be true or false (it is {virtual!r})")
    return file, path, virtual or path is None


class BenchPlan:
    """Making one checks the description and touches nothing. `path` is None for the built-in loopback bench."""

    virtual = False

    def __init__(self, setup: Setup, file: BenchFile, path: Path | None) -> None:
        self.setup, self.file = setup, file
        self.source = "--set bench" if path is None else str(path)
        self.name = file.name or ("loopback" if path is None else path.stem)
        self._path = path
        self._folder = Path.cwd() if path is None else path.absolute().parent
        self._tables = {"dac": file.dac, "probe": file.probe, "board": file.board}
        self._optional = {"electrodes": file.electrodes, "supply": file.supply}
        self._wall_clock: Callable[[], float] | None = None
        self._place: str | None = None
        self.wiring = validate(Wiring, self._check(), self.source, "wiring")
        self._check_optional()

    def _check(self) -> dict[str, Any]:
        """Refuse what is wrong with the description, and return its wiring."""
        for section in ("sim", "loopback"):
            if section in self.setup.overrides:
                raise InputError(f"--set: {section} settings do not apply to {self.source}, which is not virtual")
        if "divider" not in self.file.wiring:
            raise InputError(f"{self.source}: wiring.divider is missing: give the DAC's volts for one at the board")
        if self.file.labgrid is None:  # else the addresses are not known yet
            choose_driver("dac", self.file.dac, self.source)
            choose_driver("probe", self.file.probe, self.source)
            BoardSettings.read(self.file.board, self.source)
        return self.file.wiring

    def _check_optional(self) -> None:
        if self.wires_only and self.file.electrodes is not None:
            raise InputError(
                f"{self.source}: board.wires_only takes no [electrodes] table, since its checks restart the device"
            )
        self._box_settings()
        self._supply_settings()

    @property
    def wires_only(self) -> bool:
        return self.file.board.get("wires_only") is True

    def _box_settings(self) -> SwitchBoxSettings | None:
        table = self._with_address("electrodes", "port")
        return None if table is None else validate(SwitchBoxSettings, table, self.source, "electrodes")

    def _supply_settings(self) -> SupplySettings | None:
        table = self._with_address("supply", "resource")
        return None if table is None else validate(SupplySettings, table, self.source, "supply")

    def _with_address(self, role: str, key: str) -> dict[str, Any] | None:
        """An optional part's table. Until a labgrid place has given its address, that is made up."""
        if (table := self._optional[role]) is None or self.file.labgrid is None or "command" in table:
            return table
        return {**({key: "unknown"} if self._place is None else self._tables.get(role, {})), **table}

    def abilities(self) -> Abilities:
        """This also refuses what `open` would refuse of the board's table and the calibration file."""
        dac, probe, board = self._described()
        board.refuse_unused(self.setup)
        if self.file.labgrid is None or "{place}" not in (self.file.calibration or "{place}"):
            self._read_calibration()
        supply = self._supply_settings()
        lacking = {
            Need.SWITCH_BOX: self._box_settings() is None,
            Need.SEVERAL_INPUTS: True,
            Need.SUPPLY: supply is None,
            Need.BATTERY: supply is None or supply.battery_mah is None,
            Need.CONVERTER_MODEL: not self.virtual or board.wires_only,
            Need.REAL_BOARD: self.virtual,
            Need.OWN_FIRMWARE: board.black_box,
            Need.BLACK_BOX: not board.black_box,
            Need.AUDIBLE: board.black_box and (board.wires_only or board.audible_start is None),
            Need.RAW_STREAM: not board.streams,
            Need.CONSTANT_DELAY: not board.streams,
        }
        instruments = [each.abilities() for each in (dac, probe) if each is not None]
        found = together([Abilities(frozenset(need for need, lacks in lacking.items() if lacks)), *instruments])
        return replace(found, segment_s=self.file.segment_s)

    def _described(self) -> tuple[Choice | None, Choice | None, BoardSettings]:
        """The DAC, the probe and the board. A labgrid place gives the addresses later, so they are made up here."""
        later = self.file.labgrid is not None
        dac, probe = (
            choose_before_address(role, table, self.source) if later else choose_driver(role, table, self.source)
            for role, table in zip(_ROLES, (self.file.dac, self.file.probe), strict=True)
        )
        board = {"host": "unknown", **self.file.board} if later and not self.wires_only else self.file.board
        return dac, probe, BoardSettings.read(board, self.source)

    @property
    def calibration_path(self) -> Path | None:
        """Each labgrid place has its own, so ask after `reserve`."""
        if self.file.calibration is not None:
            return self._folder / self.file.calibration.replace("{place}", self._place or "")
        if self._path is None:
            return None
        return self._folder / ".".join(filter(None, [self._path.stem, self._place, "calibration.json"]))

    def reserve(self, resources: ExitStack) -> None:
        """Take the bench. This comes before any `open_`."""
        if self.file.labgrid is not None:
            place = resources.enter_context(reserve_place(self.file.labgrid, self._folder))
            self._place, self._tables = place.name, merged(place.tables(), self._tables)
            if self.wires_only:  # the place's address and power switch are of no use to it
                self._tables["board"] = self.file.board
            self.name = f"{self.name} at {place.name}"
        for key in self._lock_keys():
            resources.enter_context(bench_lock(key, self.file.lock_wait_s))

    def holder(self) -> str | None:
        """Who has the bench or its board now, on this host. A labgrid place is known only once it is reserved."""
        return next(filter(None, map(holder_of, self._lock_keys())), None)

    def _lock_keys(self) -> list[str]:
        keys = [] if self._path is None else [self._lock_key(self._path)]
        # Two files may describe one bench, say with different probes; its board then tells.
        if isinstance(host := self._tables["board"].get("host"), str):
            keys.append(f"the board {host}:{self._tables['board'].get('port', 22)}")
        return keys

    def _lock_key(self, path: Path) -> str:
        return f"the bench {self.name if self.file.name or self._place else path.resolve()}"

    def open_dac(self, resources: ExitStack) -> Dac:
        dac: Dac = self._open("dac", resources)
        return dac

    def open_probe(self, resources: ExitStack) -> Probe:
        probe: Probe = self._open("probe", resources)
        return probe

    def open_device(self, resources: ExitStack) -> Device:
        return open_board(self._tables["board"], self.setup, self.source, resources)

    def open_electrodes(self, resources: ExitStack) -> Electrodes | None:
        if (settings := self._box_settings()) is None:
            return None
        box = (
            SwitchBox(settings, self._folder) if settings.port is None else RelayBox(settings.port, settings.timeout_s)
        )
        resources.callback(box.close)
        return box

    def open_supply(self, resources: ExitStack) -> Supply | None:
        if (settings := self._supply_settings()) is None:
            return None
        supply = Supply(settings)
        resources.callback(supply.close)
        return supply

    def open(self, calibrated: bool = True) -> InstrumentBench:
        with ExitStack() as resources:
            self.reserve(resources)
            dac, probe = self.open_dac(resources), self.open_probe(resources)
            electrodes, supply = self.open_electrodes(resources), self.open_supply(resources)
            device = self.open_device(resources)
            if supply is not None:
                device = MeteredDevice(device, supply)
                resources.callback(device.close)
            bench = self.assemble(dac, probe, device, electrodes, supply)
            if calibrated:
                self.apply_calibration(bench)
            bench.resources = resources.pop_all()
            return bench

    def assemble(
        self, dac: Dac, probe: Probe, device: Device, electrodes: Electrodes | None, supply: Supply | None = None
    ) -> InstrumentBench:
        described = [part.describe() for part in (dac, probe, device, electrodes, supply) if part is not None]
        simulated = is_emulated(described)
        parts = self.name, self.setup, dac, probe, device, self.wiring, simulated, electrodes
        more: dict[str, Any] = {"supply": supply, "segment_s": self.file.segment_s}
        more["watch"] = WallClockWatch(self._wall_clock)
        if self.wires_only:
            return WiredBench(*parts, **more, lead_in_s=self._described()[2].lead_in_s)
        return RealTimeBench(*parts, **more)

    def apply_calibration(self, bench: InstrumentBench) -> None:
        path, calibration = self.calibration_path, self._read_calibration()
        if path is None or calibration is None:
            return
        instruments = identities(bench.dac.describe(), bench.probe.describe())
        bench.wiring = calibration.applied_to(self.wiring, instruments, bench.simulated, str(path))
        bench.calibration = {"file": path.name, "sha256": sha256_of(path), **calibration.model_dump()}

    def _read_calibration(self) -> Calibration | None:
        """A calibration that the file names must exist; the one beside it need not."""
        path = self.calibration_path
        if path is None or (self.file.calibration is None and not path.exists()):
            return None
        return Calibration.read(path)

    def _open(self, role: Literal["dac", "probe"], resources: ExitStack) -> Any:
        driver, settings = choose_driver(role, self._tables[role], self.source)
        instrument = driver(settings)
        resources.callback(instrument.close)
        return instrument
