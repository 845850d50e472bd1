"""The public API, quoted from the source. Nothing is imported, so the page needs no extra and no particular Python."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from textwrap import dedent, indent

import pytest

from docs.generator.markdown import code, document, either, section_link, table

_ROOT = Path(__file__).parents[2]
_PACKAGES = {"pytest_portiloop": _ROOT / "fixtures", "rig": _ROOT, "signal_gen": _ROOT}
_INTRODUCTION = """\
These names are public, and keep working in later releases: those in a module's `__all__`, and those that the manual
uses. Anything else may change. For examples, see [your own tests](../pytest.md), [checks](../checks.md) and
[drivers](../bench-file.md#your-own-driver)."""

# Public because the manual uses them, though their modules have no `__all__`.
_IN_THE_MANUAL = {
    "rig.bench.capture": ["Capture"],
    "rig.bench.injection": ["Injection"],
    "rig.captures.analysis": ["analyze"],
    "rig.config": ["Section"],
    "rig.measure.findings": ["Findings"],
    "signal_gen.errors": ["InputError"],
    "signal_gen.recording": ["Recording"],
}

Function = ast.FunctionDef | ast.AsyncFunctionDef


def page() -> str:
    public = public_names()
    blocks = [_INTRODUCTION, *_plugin(), "## Modules"]
    blocks.append(table(["Module", "Names"], [[section_link(m), ", ".join(map(code, public[m]))] for m in public]))
    first_in: dict[ast.stmt, str] = {}
    for module, names in public.items():
        blocks += [f"### `{module}`", ast.get_docstring(_parsed(module)[1]) or ""]
        if module in _IN_THE_MANUAL:
            blocks.append("Only the members that the manual uses are public. The others may change.")
        for name in names:
            home, node = _definition(module, name)
            if (first := first_in.setdefault(node, module)) == module:
                blocks += _entry(name, home, node)
            else:
                blocks += [f"#### `{name}`", f"The same as in {section_link(first)}."]
    return document("Python API", blocks)


@cache
def public_names() -> dict[str, list[str]]:
    found = dict(_IN_THE_MANUAL)
    for package, parent in _PACKAGES.items():
        for path in (parent / package).rglob("*.py"):
            if re.search("^__all__ =", path.read_text(encoding="utf-8"), re.M):
                module = ".".join(path.relative_to(parent).with_suffix("").parts).removesuffix(".__init__")
                assignment = _definition(module, "__all__")[1]
                assert isinstance(assignment, ast.Assign)
                found[module] = list(ast.literal_eval(assignment.value))
    return dict(sorted(found.items()))


def _plugin() -> Iterator[str]:
    from pytest_portiloop.plugin import pytest_addoption

    yield "## The pytest plugin"
    for heading, module, prefix in (
        ("Fixture", "pytest_portiloop.plugin", "portiloop"),
        ("Hook", "pytest_portiloop.hooks", "pytest_"),
    ):
        for node in _parsed(module)[1].body:
            if isinstance(node, Function) and node.name.startswith(prefix):
                yield from _entry(node.name, module, node, f"### {heading}")
    pytest_addoption(parser := pytest.Parser(_ispytest=True))
    rows = []
    for option in parser.getgroup("portiloop").options:
        first, *others = option.attrs()["metavar"].split("|")
        rows.append([either([code(f"{option.names()[0]} {first}"), *map(code, others)]), option.attrs()["help"]])
    yield from ("### Options", table(["Option", "Meaning"], rows))


@cache
def _parsed(module: str) -> tuple[list[str], ast.Module]:
    stem = _PACKAGES[module.partition(".")[0]].joinpath(*module.split("."))
    text = (stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")).read_text(encoding="utf-8")
    return text.splitlines(), ast.parse(text)


def _definition(module: str, name: str) -> tuple[str, ast.stmt]:
    """The module and the statement that define a name, through any imports."""
    for node in _parsed(module)[1].body:
        if isinstance(node, ast.ImportFrom) and node.module:
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    return _definition(node.module, alias.name)
        elif name in _defined_by(node):
            return module, node
    raise LookupError(f"{module} does not define {name}")


def _defined_by(node: ast.stmt) -> list[str]:
    if isinstance(node, Function | ast.ClassDef):
        return [node.name]
    targets = node.targets if isinstance(node, ast.Assign) else [node.target] if isinstance(node, ast.AnnAssign) else []
    return [each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)]


def _entry(name: str, module: str, node: ast.stmt, heading: str = "####") -> list[str]:
    lines = _parsed(module)[0]
    if isinstance(node, Function):
        text = _header(lines, node)
    elif isinstance(node, ast.ClassDef):
        fields_first = sorted(_members(module, node), key=lambda member: member.startswith("\n"))
        members = indent("\n".join(fields_first).lstrip("\n"), "    ")
        text = f"{_header(lines, node)}\n{members}".rstrip()
    else:
        text = _assignment(lines, node)
    docstring = ast.get_docstring(node) if isinstance(node, Function | ast.ClassDef) else None
    return [f"{heading} `{name}`", docstring or "", f"```python\n{text.removesuffix(':')}\n```"]


def _members(module: str, owner: ast.ClassDef) -> Iterator[str]:
    """With those that it inherits from a class of ours that has no entry of its own."""
    for base in map(ast.unparse, owner.bases):
        if not any(base in names for names in public_names().values()):
            with suppress(LookupError):  # another library's
                home, parent = _definition(module, base)
                if isinstance(parent, ast.ClassDef):
                    yield from _members(home, parent)
    lines = _parsed(module)[0]
    for node in owner.body:
        if not any(name == "__init__" or not re.match("_.|model_", name) for name in _defined_by(node)):
            continue
        if isinstance(node, Function | ast.ClassDef):
            docstring = ast.get_docstring(node)
            body = "\n" + indent(f'"""{docstring}"""', "    ") if docstring else " ..."
            yield f"\n{_header(lines, node)}{body}"
        else:
            yield _assignment(lines, node)


def _header(lines: list[str], node: Function | ast.ClassDef) -> str:
    """From its decorators to the colon."""
    first, body = min(each.lineno for each in [node, *node.decorator_list]), node.body[0]
    start = min(each.lineno for each in [body, *getattr(body, "decorator_list", [])])
    before_body = lines[start - 1].encode()[: body.col_offset].decode()  # of a body on the same line
    kept = [line for line in [*lines[first - 1 : start - 1], before_body] if line.strip()[:1] not in ("", "#")]
    return dedent("\n".join(kept)).rstrip()


def _assignment(lines: list[str], node: ast.stmt) -> str:
    """With its comment, or a field's description. A value of several lines is left out."""
    line = lines[node.lineno - 1].strip()
    elided = line.partition(" = ")[0] + " = ..."
    for each in ast.walk(node):
        if isinstance(each, ast.keyword) and each.arg == "description":
            return f"{elided}  # {ast.literal_eval(each.value)}"
    return line if node.lineno == node.end_lineno else elided
