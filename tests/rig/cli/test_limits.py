"""Input that is absurdly large or deep is refused at a stated limit."""

import shutil
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_under_test.settings import DEFAULT_MODEL
from rig.config import read_toml
from tests.running import portirig

DEEP = 100_000
NESTED = {
    "arrays": "a = " + "[" * DEEP + "]" * DEEP,
    "inline tables": "a = " + "{b=" * DEEP + "1" + "}" * DEEP,
    "a dotted key": "a." * DEEP + "a = 1",
    "a table's name": "[" + '"a".' * DEEP + "a]",
}


def refusal(capfd, *arguments):
    assert portirig(*arguments) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert len(line) < 400
    return line


@pytest.fixture(autouse=True)
def nothing_is_played(tmp_path, monkeypatch):
    from rig.sim.bench import SimBench

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(SimBench, "play", lambda *arguments: pytest.fail("it began to play"))
    yield
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize("form", NESTED)
@pytest.mark.parametrize("option", ["--profile", "--bench", "--set"])
def test_deeply_nested_toml(tmp_path, capfd, form, option):
    (tmp_path / "deep.toml").write_text(NESTED[form])
    given = f"sim.{NESTED[form]}" if option == "--set" else "deep.toml"
    assert "limit of 32" in refusal(capfd, "qualify", option, given)


def test_deeply_nested_json(tmp_path, capfd):
    shutil.copy(DEFAULT_MODEL, "model.tflite")
    for name in ("model.json", "record.json"):
        (tmp_path / name).write_text("[" * DEEP + "]" * DEEP)
    assert "model.json: nested deeper than the limit of 32" in refusal(capfd, "qualify", "--model", "model.tflite")
    assert "record.json: nested deeper than the limit of 32" in refusal(capfd, "report", ".")


@pytest.mark.parametrize(
    ("text", "cause"), [("# " + "x" * 2**21, "limit of 1,048,576"), ("trials = " + "9" * 5000, "big.toml")], ids="ab"
)
def test_a_huge_file_or_number(tmp_path, capfd, text, cause):
    (tmp_path / "big.toml").write_text(text)
    assert cause in refusal(capfd, "qualify", "--profile", "big.toml")


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        (["latency", "--trials", 10**9], "100,000"),
        (["latency", "--sweep", "sim.audio_ms=" + "1," * 5000 + "1"], "1,000"),
        (["qualify", "--minutes", 10**9], "20000"),
        (["qualify", "--jobs", 10**9], "1,024"),
        (["compare", DEFAULT_MODEL, DEFAULT_MODEL, "--minutes", 10**9], "20,000"),
        (["train", "--sleepers", 10**9], "100,000"),
    ],
    ids=["trials", "sweep", "minutes", "jobs", "compare", "sleepers"],
)
def test_a_huge_count(capfd, arguments, limit):
    assert limit in refusal(capfd, *arguments)


@given(st.text("[]{}.#'\"\\\n x=", max_size=20))
def test_brackets_and_dots_in_text_are_not_nesting(tmp_path, text):
    escaped = (text * 40).replace("\\", "\\\\").replace('"', '\\"')
    one_line, literal = escaped.replace("\n", "\\n"), (text * 40).replace("'", "")
    source = f'a = "{one_line}" # {one_line}\nb = """{escaped}"""\nc = \'\'\'{literal}\'\'\'\nd = [{"1.5, " * 40}]'
    (tmp_path / "text.toml").write_text(source)
    assert read_toml(tmp_path / "text.toml") == tomllib.loads(source)
