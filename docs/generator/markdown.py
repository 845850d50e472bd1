"""Markdown that reads the same on a code host and in MkDocs."""

import re
from collections.abc import Iterable, Sequence


def document(title: str, blocks: Iterable[str]) -> str:
    note = "<!-- Generated from the code by `make reference`. Do not edit. -->"
    return "\n\n".join([f"# {title}", note, *filter(None, blocks)]) + "\n"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty if there are no rows. The two renderers disagree on a bar within code, so a cell must not hold one."""
    lines = [f"| {' | '.join(cell.replace('|', '&#124;') for cell in row)} |" for row in rows]
    return "\n".join([f"| {' | '.join(headings)} |", "|" + "---|" * len(headings), *lines]) if lines else ""


def code(text: object) -> str:
    return f"`{text}`"


def either(items: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def sentence(text: str) -> str:
    return text[0].upper() + text[1:].removesuffix(".") + "."


def section_link(heading: str) -> str:
    """To the heading on this page whose whole text is this, as code."""
    anchor = re.sub(r"[^\w -]", "", heading).replace(" ", "-").lower()
    return f"[`{heading}`](#{anchor})"
