"""Reading TOML files and `KEY=VALUE` overrides into checked settings, with one-line errors."""

import copy
import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, ValidationError, model_serializer

from rig.errors import InputError

MOST_BYTES = 1 << 20
MOST_DEPTH = 32
# Strings and comments are passed over. One that is never closed runs to its end, which keeps the scan linear.
_TOKENS = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*"?'
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*|(?P<mark>[][{}.,=\n])",
    re.DOTALL,
)


class Section(BaseModel):
    """A group of settings. A misspelt key is an error, since ignoring it could ease a limit."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Extended(BaseModel):
    """Fields `_added` since format 1 are written only when used, so that a stored record reads back as it was."""

    _added: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unused(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in write(self).items() if value or name not in self._added}


Model = TypeVar("Model", bound=BaseModel)


def read_settings(path: Path) -> str:
    """The text of a small TOML or JSON file."""
    from signal_gen.readers import read_text

    if path.is_file() and (size := path.stat().st_size) > MOST_BYTES:
        raise InputError(f"{path}: {size:,} bytes is over the limit of {MOST_BYTES:,} for a file of settings")
    text = read_text(path)
    require_shallow(text, path)
    return text


def require_shallow(text: str, source: object) -> None:
    """Parsers of TOML and JSON recurse for each bracket, and take quadratic time over a dotted key."""
    depth = dots = 0
    for token in _TOKENS.finditer(text):
        if mark := token["mark"]:
            depth = max(depth + (mark in "[{") - (mark in "]}"), 0)
            dots = dots + 1 if mark == "." else 0
            if depth + dots > MOST_DEPTH:
                raise InputError(f"{source}: nested deeper than the limit of {MOST_DEPTH} levels")


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables, with keys in lower case."""
    text = read_settings(path)
    try:
        return _lower_keys(tomllib.loads(text), path)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML (decimals take a point, text takes quotes): {error}") from None


def _lower_keys(table: dict[str, Any], path: Path) -> dict[str, Any]:
    lowered = {k.lower(): _lower_keys(v, path) if isinstance(v, dict) else v for k, v in table.items()}
    if len(lowered) < len(table):
        raise InputError(f"{path}: two of the keys {', '.join(table)} differ only in letter case")
    return lowered


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """`a.b=1` as `{"a": {"b": 1}}`. A value is TOML where it can be, and otherwise text."""
    tree: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        require_shallow(assignment, f"--set {key[:40]}")
        if not equals or "." not in key:
            raise InputError(f"--set {assignment}: unknown key or no value; write SECTION.KEY=VALUE")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except ValueError:
            value = text
        for part in reversed(key.strip().lower().split(".")):
            value = {part: value}
        tree = merged(tree, value)
    return tree


def merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    result = copy.deepcopy(dict(base))
    for key, value in overrides.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def suggestion(name: str, known: Iterable[str]) -> str:
    """For the end of an error about a misspelt name. Empty if nothing is close."""
    close = difflib.get_close_matches(name, list(known), n=1)
    return f"; did you mean {close[0]}?" if close else ""


def validate(model: type[Model], values: Any, source: str, prefix: str = "") -> Model:
    """`source` is the file or option that the values came from, and `prefix` the table that they stand in."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(str(part) for part in (prefix, *problem["loc"]) if part != "")
        if problem["type"] == "extra_forbidden":
            hint = suggestion(str(problem["loc"][-1]), model.model_fields)
            raise InputError(f"{source}: unknown key {key}{hint}") from None
        given = "" if isinstance(problem["input"], dict) else f" (it is {problem['input']!r:.80})"
        message = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"{source}: {key + ': ' if key else ''}{message}{given}") from None
