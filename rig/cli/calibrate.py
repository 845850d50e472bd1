"""`portirig calibrate`: a bench's channel skew and divider."""

import argparse
from pathlib import Path

from rig.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Measure a bench's channel skew and divider. First move the probe's audio lead to the sync line."
    )
    meter = parser.add_mutually_exclusive_group()
    meter.add_argument("--hold", action="store_true", help="only hold a high and a low level for a voltmeter")
    meter.add_argument(
        "--meter-uv", nargs=2, type=float, metavar=("HIGH", "LOW"), help="the voltmeter's readings during --hold, in µV"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE|DIR",
        help="where to write the calibration (default: where the bench file reads it)",
    )
    options.add_device(parser)


def run(args: argparse.Namespace) -> int:
    from rig.benches import read_plan
    from rig.drivers import calibrate
    from rig.errors import InputError

    if args.bench == "sim":
        raise InputError("the simulator has nothing to calibrate; give --bench loopback or a bench file")
    setup = options.setup_from(args)
    plan = read_plan(setup)
    if plan.virtual and "audio_looped" not in setup.overrides.get("loopback", {}):  # nobody can move a virtual lead
        plan = read_plan(options.setup_from(args, "loopback.audio_looped=true"))
    with plan.open(calibrated=False) as bench:
        if args.hold:
            for sign in (1, -1):
                level_uv = sign * calibrate.meter_level_uv(bench)
                print(f"Holding {level_uv:+g} µV for {calibrate.HOLD_S:g} s: read the divider's output.", flush=True)
                calibrate.hold_for_meter(bench, sign)
            print("Give both readings to portirig calibrate --meter-uv HIGH LOW.")
            return 0
        found = calibrate.calibrate(bench, args.meter_uv)
    print(f"Audio skew: {found.audio_skew_ms:+.3f} ± {found.audio_skew_error_ms:.3f} ms, from {found.pulses} pulses")
    print(f"Divider through the device: {found.divider_by_device:.5g} (recorded, never applied)")
    if found.divider_by_meter is not None:
        print(f"Divider by meter: {found.divider_by_meter:.5g} (applied)")
    path = plan.calibration_path if args.out is None else args.out
    if path is None:
        print("Simulated, and not stored; --out stores it.")
        return 0
    if args.out is not None and (path.is_dir() or not path.suffix):
        path /= "calibration.json"
    found.write(path)
    print(f"Stored in {path}" + (" (simulated)." if found.simulated else ". Move the audio lead back to the jack."))
    return 0
