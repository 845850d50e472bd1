"""What instruments round the board would have seen of a run, added to its log. Times are on the board's own clock."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rig.bench.device_log import DeviceLog
from rig.bench.spool import Spool
from rig.bench.streams import IN_A_BLOCK, LSL_STREAMS, OF_A_NIGHT
from rig.measure.nominal import FULL_SCALE_UV
from rig.setup import Setup, sha256_of
from rig.sim.coral.interpreter import Machine
from rig.sim.coral.process import Process
from rig.sim.coral.system import HOSTNAME
from rig.sim.replaying import replay_in_blocks

_RESTART_FRAMES = 500

Said = tuple[float, str, str | None, int]  # when, a message's kind and text, and the samples reported so far


def add_lsl(log: DeviceLog, machine: Machine, channels: tuple[list[int], int] | None) -> None:
    """As the recorder of a real board's streams does."""
    if not (machine.board.options or {}).get("lsl", True):
        return
    outlets = {LSL_STREAMS.get(outlet.about["name"]): outlet for outlet in machine.outlets}
    log.facts["lsl"] = {
        name: {**outlets[name].about, "to_host_s": 0.0} if name in outlets else None for name in LSL_STREAMS.values()
    }
    for name, stream in (("raw", "lsl_raw_uv"), ("filtered", "lsl_filtered")):
        outlet = outlets.get(name)
        if (
            outlet is not None
            and channels is not None
            and len(outlet.numbers)
            and channels[1] <= outlet.about["channels"]
        ):
            log.streams[stream] = Spool(np.float32, outlet.numbers[channels[1] - 1 :: outlet.about["channels"]])
            log.streams[f"lsl_{name}_stamp_s"] = Spool(np.float64, outlet.stamps_s)
    if "markers" in outlets:
        log.facts["lsl_markers"] = list(
            map(list, zip(outlets["markers"].stamps_s, outlets["markers"].texts, strict=False))
        )


def add_board(log: DeviceLog, machine: Machine, process: Process, said: list[Said], asked_to_stop_s: float) -> None:
    hardware, chip = machine.hardware, machine.hardware.chip
    offset_s = hardware.clocks.uptime_offset_s
    codes = chip.codes()
    log.streams["bus_codes"] = Spool(np.int32, codes.ravel())
    log.streams["bus_reads"] = Spool(np.uint32, chip.reads)
    log.streams["bus_read_s"] = Spool(np.float64, np.add(hardware.read_s[: len(chip.reads)], offset_s))
    for outlet in machine.outlets:
        if LSL_STREAMS.get(outlet.about["name"]) in ("raw", "filtered"):
            log.streams[f"lsl_{LSL_STREAMS[outlet.about['name']]}_rows"] = Spool(np.float32, outlet.numbers)
    log.facts["board"] = {
        "hostname": HOSTNAME,
        "powered_on_s": hardware.powered_on_s + offset_s,
        "asked_to_stop_s": asked_to_stop_s + offset_s,
        "ended_s": None if process.ended_s is None else process.ended_s + offset_s,
        "exit_code": process.exit_code,
        "children_ended_s": [child.ended_s and child.ended_s + offset_s for child in process.family[1:]],
        "messages": [[time_s + offset_s, *rest] for time_s, *rest in said],
        "channel_count": codes.shape[1],
        "registers": list(chip.registers),
        "converting": chip.converting,
        "first_ready_s": float(chip.ready_times_s(0, 1)[0]) + offset_s,
        "period_s": chip.period_s,
        "corrupt_reads": list(chip.corrupt),
        "reader_priority": 0 if hardware.reader is None else hardware.reader.priority,
        "outputs": [[time_s + offset_s, line, high] for time_s, line, high in hardware.outputs],
        "sound_devices": hardware.sound_card.opened,
        "sound_writes": [{**write, "start_s": write["start_s"] + offset_s} for write in hardware.sound_card.writes],
        "outlets": [outlet.about for outlet in machine.outlets],
        "inferences": dict(machine.inferences),
        "crowded_inferences": hardware.crowded_inferences,
        "resident_mb": machine.resident_mb,
    }


def add_fast_path(log: DeviceLog, machine: Machine, setup: Setup, settings: Mapping[str, Any]) -> None:
    """Give the fast path the conversions that the agent read, from the one that best fits its first samples."""
    chip, raw_uv = machine.hardware.chip, log.streams["raw_uv"][:50] if log.sample_count else np.empty(0)
    seen_uv = chip.codes()[:, settings.get("channel", setup.device.channel) - 1] * (FULL_SCALE_UV / 2**23)
    starts = [start for start in chip.reads[:20] if start + 2 * len(raw_uv) <= len(seen_uv)]
    if not starts:
        return
    first = min(starts, key=lambda start: float(np.var(np.diff(seen_uv[start::2][: len(raw_uv)] - raw_uv))))
    frames = chip.as_read(first, 2 * log.sample_count)
    fast, marker_s, sounds = replay_in_blocks(setup, settings, frames, machine.counts)
    for name in ("raw_uv", *IN_A_BLOCK, *OF_A_NIGHT):
        if name in fast.streams:
            log.streams[f"fast_{name}"] = fast.streams[name]
    offset_s = float(chip.ready_times_s(first, 1)[0]) + machine.hardware.clocks.uptime_offset_s
    log.facts["fast_path"] = {
        "marker_s": [time_s + offset_s for time_s in marker_s],
        "sounds": [{**sound, "start_s": sound["start_s"] + offset_s} for sound in sounds],
    }


def add_next_nights(
    log: DeviceLog, machine: Machine, setup: Setup, settings: Mapping[str, Any], file: Path, steps_before_stop: int
) -> None:
    """Start it again on the file that it left: whole, with a digit changed, and cut short."""
    chip = machine.hardware.chip
    frames = bytes(chip.converted[: _RESTART_FRAMES * chip.frame_bytes])
    saved = file.read_bytes() if file.is_file() else b""
    changed = saved.translate(bytes.maketrans(b"5678", b"6787")) if saved else b"?"
    nights = {}
    for name, content in (("whole", saved), ("changed", changed), ("cut short", saved[: len(saved) // 2])):
        file.write_bytes(content)
        streams = replay_in_blocks(setup, {**settings, "adapt_file": str(file)}, frames, machine.counts)[0].streams
        nights[name] = {
            "threshold": float(streams["thresholds"][:1][0]) if "thresholds" in streams else None,
            "copies": [each.name for each in file.parent.iterdir() if each.read_bytes() == content],
        }
    about = {"name": file.name, "steps": machine.disk_steps, "steps_before_stop": steps_before_stop}
    log.facts["state_file"] = {
        **about,
        "saved": saved.decode(errors="replace"),
        "model_sha256": sha256_of(setup.model),
        "next_nights": nights,
    }
