"""How an exception ends a check."""

import traceback
from collections.abc import Iterable
from typing import Any

from rig.errors import BenchFault, DeviceFailure, InputError, NotSupported
from rig.interrupts import interrupted
from rig.records.record import SETTLED, Outcome, Status

STATUS_OF: dict[type[BaseException], Status] = {
    NotSupported: "not_run",
    DeviceFailure: "device_failed",
    BenchFault: "bench_fault",
    InputError: "bad_input",
    KeyboardInterrupt: "interrupted",
}
ENDINGS = tuple(STATUS_OF)


def ending(error: BaseException) -> dict[str, Any]:
    """The fields of a `CheckResult` that an exception decides. One that nobody foresaw never blames the device."""
    if interrupted():  # Ctrl-C also reaches the bench's other processes, whose death is then nobody's fault
        error = KeyboardInterrupt()
    for kind, status in STATUS_OF.items():
        if isinstance(error, kind):
            return {"status": status, "reason": str(error) or "interrupted", "log": getattr(error, "log", "")}
    if isinstance(error, OSError):
        return {"status": "bench_fault", "reason": f"{error.filename or 'the host'}: {error.strerror or error}"}
    log = "".join(traceback.format_exception(error))
    return {"status": "bench_fault", "reason": f"the rig failed: {type(error).__name__}: {error}", "log": log}


def raise_if_cut_short(outcomes: Iterable[Outcome]) -> None:
    """For callers to whom a bench fault, bad input or Ctrl-C ends more than one run."""
    for outcome in outcomes:
        for kind, status in STATUS_OF.items():
            if outcome.status == status and status not in SETTLED:
                raise kind(outcome.reason)
