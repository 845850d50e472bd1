"""The manual against the product. `make docs` checks the links and anchors within it."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from docs.generator import PAGES as GENERATED
from docs.generator.api import public_names
from rig.bench.streams import STREAMS
from rig.checks import CHECKS, Need
from rig.cli.main import COMMANDS, _parse
from rig.selftest.defects import MUTATIONS
from rig.setup import DeviceSettings
from rig.sim.settings import SimSettings

ROOT = Path(__file__).parents[1]
PAGES = [path for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))] if path not in GENERATED]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def code_blocks(language):
    for path in PAGES:
        for block in re.findall(rf"^```{language}\n(.*?)^```", path.read_text(encoding="utf-8"), re.S | re.M):
            yield path, block


@pytest.mark.parametrize("path", GENERATED, ids=lambda path: path.name)
def test_generated_pages_are_current(path):
    assert path.read_text(encoding="utf-8").splitlines() == GENERATED[path]().splitlines(), "run: make reference"


def test_the_readmes_links_lead_somewhere():
    targets = re.findall(r"\]\(([^)#:]+)[#)]", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_files_that_the_manual_names_exist():
    folders = "rig|ci|docs|tests|signal_gen|device_under_test|fixtures"
    named = {
        name
        for path in PAGES
        for name in re.findall(rf"[` ]((?:{folders})/[\w./-]*\w)", path.read_text(encoding="utf-8"))
    }
    assert named
    assert sorted(name for name in named if not (ROOT / name).exists()) == []


def test_every_example_command_parses(capsys):
    lines = [(path, line) for path, block in code_blocks("sh") for line in block.replace("\\\n", "").splitlines()]
    commands = [(path, line) for path, line in lines if line.startswith("portirig ") and "&&" not in line]
    assert len(commands) > 50
    for path, command in commands:
        try:
            _parse(shlex.split(command, comments=True)[1:])
        except SystemExit:
            pytest.fail(f"{path.name}: {command}: {capsys.readouterr().err}")


def test_what_the_examples_import_is_in_the_api_reference():
    public = public_names()
    pattern = r"^from ((?:rig|signal_gen)\S*) import (.*)"
    imports = [found for _, block in code_blocks("python") for found in re.findall(pattern, block, re.M)]
    names = {(module, name) for module, listed in imports for name in listed.split(", ")}
    assert names
    assert [(m, name) for m, name in names if name not in public.get(m, ()) and f"{m}.{name}" not in public] == []


@pytest.mark.slow
def test_the_site_loads_nothing_from_another_host(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path], cwd=ROOT, check=True)
    loads = r"""(?:\bsrc=|<link\b[^>]*href=|url\(|@import )["']?([^"')> ]+)"""
    files = [*tmp_path.rglob("*.html"), *tmp_path.rglob("*.css")]
    addresses = {address for path in files for address in re.findall(loads, path.read_text(encoding="utf-8"))}
    assert "report.png" in addresses
    assert [address for address in addresses if re.match(r"(https?:)?//", address)] == []


def test_the_reference_leaves_out_no_command_setting_or_need():
    """A page can be current with a generator that skips something."""
    keys = [f"device.{key}" for key in DeviceSettings.model_fields] + [f"sim.{key}" for key in SimSettings.model_fields]
    assert [name for name in COMMANDS if f"## `portirig {name}`\n" not in page("reference/commands.md")] == []
    assert [key for key in keys if f"`{key}`" not in page("reference/settings.md")] == []
    assert [need.name for need in Need if f" {need.name} = " not in page("reference/api.md")] == []


def test_every_check_defect_and_stream_is_listed():
    assert [name for name in CHECKS if f"| `{name}` |" not in page("release.md")] == []
    assert [defect.name for defect in MUTATIONS if f"| `{defect.name}` |" not in page("selftest.md")] == []
    streams = [name for name in STREAMS if not name[-1].isdigit() and not name.startswith("fast_")]
    assert [name for name in streams if f"`{name}`" not in page("checks.md")] == []


def test_the_example_tests_pass(pytester):
    pytester.makepyfile(test_mine=re.findall(r"```python\n(.*?)```", page("pytest.md"), re.S)[0])
    pytester.runpytest_subprocess("--portiloop-set=profile.trials=20").assert_outcomes(passed=3)
