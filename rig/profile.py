"""A profile: which checks to run, for how long, and within what limits."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from rig.config import Section, merged, read_toml, validate
from rig.errors import InputError
from rig.measure.catalogue import CATALOGUE
from rig.measure.measurement import Limits

__all__ = ["Profile", "load_profile"]

BUILT_IN = Path(__file__).parent / "profiles"


class Profile(Section):
    name: str = ""
    description: str = ""
    qualifies_release: bool = False  # whether a pass on hardware is marked as releasable
    checks: list[str] = []
    trials: int = Field(200, ge=1, le=100_000)  # pulses for the constant delay
    minutes: dict[str, Annotated[float, Field(gt=0, le=20_000)]] = {}  # of signal, by check
    limits: dict[str, Limits] = {}
    may_stay_open: list[str] = []  # limits that can fail the run, but need not be settled for it to pass

    def for_measurements(self, names: tuple[str, ...]) -> "Profile":
        """Only its limits on some measurements, all of which must then be settled."""
        return Profile(name=self.name, limits={name: self.limits[name] for name in names if name in self.limits})


def load_profile(name: str, overrides: Mapping[str, Any] | None = None) -> Profile:
    """A built-in profile by name, or a file. Once overridden it no longer qualifies a release."""
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    path = built_in.get(name, Path(name))
    if not path.is_file():
        raise InputError(f"{name}: no such profile; give a TOML file or one of {', '.join(built_in)}")
    values = {"name": name, **read_toml(path)}
    profile = _checked(validate(Profile, values, name), name)
    return overridden(profile, overrides)


def overridden(profile: Profile, overrides: Mapping[str, Any] | None) -> Profile:
    if not overrides:
        return profile
    values = merged(profile.model_dump(), {**overrides, "qualifies_release": False})
    return _checked(validate(Profile, values, "--set", "profile"), "--set")


def _checked(profile: Profile, source: str) -> Profile:
    from rig.checks import CHECKS

    lowered = {key: [name.lower() for name in getattr(profile, key)] for key in ("checks", "may_stay_open")}
    profile = profile.model_copy(update={key: list(dict.fromkeys(names)) for key, names in lowered.items()})
    timed = [name for name, check in CHECKS.items() if check.minutes is not None]
    for kind, names, known in (
        ("check", profile.checks, list(CHECKS)),
        ("key in minutes:", list(profile.minutes), timed),
        ("measurement", [*profile.limits, *profile.may_stay_open], list(CATALOGUE)),
    ):
        for name in names:
            if name not in known:
                close = difflib.get_close_matches(name, known, n=1)
                raise InputError(f"{source}: unknown {kind} {name}" + (f"; did you mean {close[0]}?" if close else ""))
    return profile
