"""Writes the manual's reference pages from the code: `make reference`.

The pages are committed, so that they read as plain Markdown on a code host. This is no part of the installed package,
since it looks at every layer of it.
"""

from collections.abc import Callable
from pathlib import Path

from docs.generator import api, commands, measurements, settings
from rig.report.requirements_page import with_table

DOCS = Path(__file__).parents[1]
_REQUIREMENTS = DOCS / "requirements.md"

# Each page, and the function that gives its current text.
PAGES: dict[Path, Callable[[], str]] = {
    DOCS / "reference" / "commands.md": commands.page,
    DOCS / "reference" / "settings.md": settings.page,
    DOCS / "reference" / "measurements.md": measurements.page,
    DOCS / "reference" / "api.md": api.page,
    _REQUIREMENTS: lambda: with_table(_REQUIREMENTS.read_text(encoding="utf-8")),
}
