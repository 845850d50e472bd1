"""The tutorial's commands, read from its page, against the exit codes and the output that it promises."""

import contextlib
import os
import re
import shlex
import subprocess
import time
from pathlib import Path

import pytest

from tests.running import portirig

CHECKOUT = Path(__file__).parents[1]


def steps():
    """The commands of each `sh` block with their exit codes, and the lines of the `text` block that follows it."""
    found = []
    page = (CHECKOUT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page, re.S | re.M):
        if language == "sh":
            lines = (line.partition("# exits ") for line in block.splitlines())
            found.append(([(command.strip(), int(code or 0)) for command, _, code in lines], []))
        else:
            found[-1][1].extend(block.splitlines())
    return found


def assert_shown(promised, output):
    """In that order, whatever the columns' widths."""
    lines = (" ".join(line.split()) for line in output.splitlines())
    for each in promised:
        pattern = ".*".join(re.escape(" ".join(part.split())) for part in each.split("…"))
        assert any(re.fullmatch(pattern, line) for line in lines), f"no line like {each!r} in:\n{output}"


def test_the_defect_is_caught_and_traced(tmp_path, capsys):
    """In this process, without the install and the two runs of `qualify`."""
    subprocess.run(["cp", "-r", CHECKOUT / "device_under_test", tmp_path], check=True)
    exit_codes = []
    with contextlib.chdir(tmp_path):
        for commands, promised in steps():
            if any("qualify" in command for command, _ in commands):
                continue
            for command, exit_code in commands:
                program, *arguments = shlex.split(command)
                if program == "portirig":
                    exit_codes.append(portirig(*arguments))
                    assert exit_codes[-1] == exit_code, command
                elif program != ".":
                    subprocess.run(command, shell=True, check=True)
            assert_shown(promised, capsys.readouterr().out)
    assert exit_codes == [0, 1, 1]


@pytest.mark.slow
def test_the_whole_tutorial_from_a_clone(tmp_path):
    """In one shell, as a reader types it. It clones the last commit, and installs into a new environment."""
    script = []
    for commands, _ in steps():
        for command, exit_code in commands:
            typed = command.replace("URL", shlex.quote(str(CHECKOUT)))
            script += [typed, f"test $? = {exit_code} || {{ echo wrong exit code: {shlex.quote(command)}; exit 1; }}"]
        script.append(r"printf '\0'")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "MAKE"))}
    started_s = time.monotonic()
    done = subprocess.run(
        ["bash", "-c", "\n".join(script)], cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
    )
    print(f"The tutorial's commands took {time.monotonic() - started_s:.0f} s")
    assert done.returncode == 0, done.stdout + done.stderr
    for (_, promised), output in zip(steps(), done.stdout.split("\0")[:-1], strict=True):
        assert_shown(promised, output)
