"""Reading a profile, and refusing names that no check knows."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rig.checks import CHECKS
from rig.checks.catalogue import quantities
from rig.checks.profile import Profile
from rig.checks.soak import CARRIABLE
from rig.config import merged, read_toml, suggestion, validate
from rig.errors import InputError

__all__ = ["Profile", "load_profile"]

BUILT_IN = Path(__file__).parent / "profiles"


def load_profile(name: str, overrides: Mapping[str, Any] | None = None) -> Profile:
    """A built-in profile by name, or a file. Once overridden it no longer qualifies a release."""
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    path = built_in.get(name, Path(name))
    if not path.is_file():
        raise InputError(f"{name}: no such profile; give a TOML file or one of {', '.join(built_in)}")
    values = {"name": name, **read_toml(path)}
    if (base := values.pop("based_on", None)) is not None:
        if not isinstance(base, str) or base not in built_in:
            raise InputError(f"{name}: based_on must be one of {', '.join(built_in)} (it is {base!r:.80})")
        values = merged({**load_profile(base).model_dump(exclude_unset=True), "qualifies_release": False}, values)
    profile = _checked(validate(Profile, values, name), name)
    return overridden(profile, overrides)


def overridden(profile: Profile, overrides: Mapping[str, Any] | None) -> Profile:
    if not overrides:
        return profile
    values = merged(profile.model_dump(), {**overrides, "qualifies_release": False})
    return _checked(validate(Profile, values, "--set", "profile"), "--set")


def narrowed(profile: Profile, measured: tuple[str, ...], command: str) -> Profile:
    """Its limits on what one command measures. Refuses where a pass would seem to say more than it does."""
    kept = profile.for_measurements(measured)
    if not kept.limits:
        raise InputError(f"{profile.name}: none of its limits is on what {command} measures")
    if "trigger_to_sound" in measured and "trigger_to_sound" not in kept.limits and "constant_delay" in profile.limits:
        raise InputError(f"{profile.name}: a capture gives no constant_delay; add a limit on trigger_to_sound")
    return kept


def _checked(profile: Profile, source: str) -> Profile:
    lowered = {
        key: [name.lower() for name in getattr(profile, key)] for key in ("checks", "may_stay_open", "soak_carries")
    }
    profile = profile.model_copy(update={key: list(dict.fromkeys(names)) for key, names in lowered.items()})
    for name in profile.checks:
        if name in CHECKS.unusable:
            raise InputError(f"{source}: the check {name} {CHECKS.unusable[name]}")
    timed = [name for name, check in CHECKS.items() if check.minutes is not None]
    stoppable = [name for name, check in CHECKS.items() if check.may_stop_early]
    for kind, names, known in (
        ("check", profile.checks, list(CHECKS)),
        ("key in minutes:", list(profile.minutes), timed),
        ("key in first_look:", list(profile.first_look), stoppable),
        ("name in soak_carries:", profile.soak_carries, list(CARRIABLE)),
        ("measurement", [*profile.limits, *profile.optional], list(quantities())),
    ):
        for name in names:
            if name not in known:
                raise InputError(f"{source}: unknown {kind} {name}{suggestion(name, known)}")
    return profile
