"""A firmware's statements, as line numbers and hashes: enough to count them and to tell changes, without its text."""

import ast
import hashlib
import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

from pydantic import BaseModel, Field

from rig.config import Extended
from rig.setup import Setup

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_BLOCKS = ("body", "orelse", "finalbody")
_CLAUSES = ("handlers", "cases")
_NO_EFFECT = ("kind", "type_comment", "ctx", "returns")
_DEEPEST = 40


class Statement(Extended):
    _added = ("name", "blocks")

    line: int
    kind: str  # its class in `ast`; Pass for any that does nothing, and Unreadable for a file that is not Python
    digest: str  # of the statement without its blocks
    name: str = ""  # of a function or a class
    blocks: dict[str, list["Statement"]] = Field({})

    @cached_property
    def whole(self) -> str:
        """A hash of it with its blocks."""
        return _digest([self.digest, [(label, [each.whole for each in block]) for label, block in self.blocks.items()]])

    @property
    def is_function(self) -> bool:
        return self.kind.endswith("FunctionDef")


class Statements(BaseModel):
    """The contents of `statements.json`."""

    firmware_sha256: str
    files: dict[str, list[Statement]]  # by path within the tree

    @classmethod
    def of(cls, setup: Setup) -> "Statements":
        sources = [path for path in setup.firmware_files() if path.suffix == ".py"]
        files = {path.relative_to(setup.firmware).as_posix(): statements_in(path.read_bytes()) for path in sources}
        return cls(firmware_sha256=setup.firmware_sha256(), files=files)


@lru_cache(maxsize=128)  # from one run to the next, few files of a firmware change
def statements_in(source: bytes) -> list[Statement]:
    """All but docstrings, `from __future__` imports, `global` and `nonlocal`, which the simulator does not count."""
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(source)
        return _block(module.body, 0)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return [Statement(line=1, kind="Unreadable", digest=_digest(source))]


def flattened(block: Iterable[Statement]) -> Iterator[Statement]:
    for statement in block:
        yield statement
        for inner in statement.blocks.values():
            yield from flattened(inner)


def _block(nodes: list[ast.stmt], depth: int) -> list[Statement]:
    if depth > _DEEPEST:  # deeper than could be stored
        raise RecursionError
    return [_statement(node, depth) for node in nodes if _is_counted(node)]


def _is_counted(node: ast.stmt) -> bool:
    match node:
        case ast.Expr(ast.Constant(str())) | ast.ImportFrom("__future__") | ast.Global() | ast.Nonlocal():
            return False
    return True


def _statement(node: ast.stmt, depth: int) -> Statement:
    if isinstance(node, ast.Pass) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        return Statement(line=node.lineno, kind="Pass", digest="")
    blocks = {name: _block(getattr(node, name), depth + 1) for name in _BLOCKS if getattr(node, name, None)}
    # What an `except` catches matters only when its block runs, so it belongs to the block and not to the `try`.
    for number, clause in enumerate(clause for name in _CLAUSES for clause in getattr(node, name, ())):
        blocks[f"clause {number} {_digest(_shape(clause))}"] = _block(clause.body, depth + 1)
    own = [_shape(node)]
    if isinstance(node, _FUNCTIONS):  # these are not counted, but change what the function does
        own += [_shape(each) for each in ast.walk(node) if isinstance(each, ast.Global | ast.Nonlocal)]
    name = node.name if isinstance(node, (ast.ClassDef, *_FUNCTIONS)) else ""
    return Statement(line=node.lineno, kind=type(node).__name__, digest=_digest(own), name=name, blocks=blocks)


def _shape(node: object) -> object:
    """Unlike `ast.dump`, it leaves out empty fields, so that it is the same in each version of Python."""
    if isinstance(node, list):
        return [_shape(each) for each in node]
    if isinstance(node, ast.arg):
        return node.arg
    if not isinstance(node, ast.AST):
        return node
    left_out = _NO_EFFECT if isinstance(node, ast.expr) else (*_NO_EFFECT, *_BLOCKS, *_CLAUSES)
    fields = [(name, value) for name, value in ast.iter_fields(node) if name not in left_out]
    return type(node).__name__, [(name, _shape(value)) for name, value in fields if value not in (None, [])]


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]
