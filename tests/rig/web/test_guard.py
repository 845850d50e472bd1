"""What the server refuses, asked of a real one on 127.0.0.1."""

import re
import shutil
import socket
import sys
from pathlib import Path

import pytest

from rig.web.run_list import RunList
from tests.running import portirig

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport="
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


def address_of(server, run):
    return f"/runs/{RunList(server.folder).key_of(server.folder / run)}"


@pytest.fixture(scope="module")
def everything(server):
    """Each kind of thing that it serves: the path, the headers that it needs, and the status when allowed."""
    run = address_of(server, "good")
    script = re.search(r'src="(/_nicegui/[^"]+/nicegui\.js)"', server.ask("/").body)[1]
    plain = ["/", "/live", "/trends", "/control", run, f"{run}/report.html", f"{run}/record.json", script]
    plain += ["/favicon.ico", f"{SOCKET}polling"]
    return [*((path, {}, 200) for path in plain), (f"{SOCKET}websocket", UPGRADE, 101), ("/nothing", {}, 404)]


def test_it_listens_on_the_loopback_address_alone(server):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", server.printed)
    rows = [line.split() for name in ("tcp", "tcp6") for line in Path("/proc/net", name).read_text().splitlines()]
    listening = [row[1] for row in rows if row[3] == "0A" and row[1].endswith(f":{server.port:04X}")]
    assert listening == [f"0100007F:{server.port:04X}"]


def test_the_token_opens_everything(server, everything):
    assert [server.ask(path, more).status for path, more, _ in everything] == [status for *_, status in everything]


@pytest.mark.parametrize(
    "offered",
    [
        {},
        {"Authorization": "Bearer "},
        {"Authorization": "Bearer {start}"},
        {"Authorization": "Bearer {token}é"},
        {"Cookie": "portirig-{port}=wrong"},
        {"Cookie": "portirig-1={token}"},
    ],
)
def test_nothing_opens_without_the_token(server, everything, offered):
    headers = {k: v.format(token=server.token, start=server.token[:-1], port=server.port) for k, v in offered.items()}
    for path, more, _ in everything:
        response = server.ask(path, more | headers, token=False)
        assert response.status == (403 if more else 401), path
        assert server.token not in f"{response.headers}{response.body}"
    assert server.ask(f"{SOCKET}polling", headers, "POST", token=False).status == 401


def test_the_address_leaves_a_cookie_that_scripts_and_other_sites_do_not_get(server):
    assert [server.ask(f"/?token={wrong}", token=False).status for wrong in ("", "x", "%ff")] == [401] * 3
    cookie = server.ask(f"/control?token={server.token}", token=False).getheader("Set-Cookie")
    assert {"HttpOnly", "SameSite=Strict"} <= set(cookie.split("; "))
    response = server.ask("/control", {"Cookie": cookie.partition(";")[0]}, token=False)
    assert response.status == 200
    assert "frame-ancestors 'none'" in response.getheader("Content-Security-Policy")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Host", "foreign.example:{port}"),
        ("Host", "127.0.0.1.foreign.example"),
        ("Host", "foreign.example@127.0.0.1:{port}"),
        ("Host", "127.0.0.1:foreign.example"),
        ("Origin", "http://foreign.example"),
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", "http://127.0.0.1:{port}.foreign.example"),
        ("Origin", "null"),
    ],
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(server, everything, name, value):
    headers = {name: value.format(port=server.port)}
    assert {server.ask(path, more | headers).status for path, more, _ in everything} == {403}


def test_a_tunnel_with_a_port_of_its_own_is_let_in(server):
    assert server.ask("/favicon.ico", {"Host": "localhost:9000", "Origin": "http://localhost:9000"}).status == 200


def test_it_reads_nothing_outside_its_folder(server, stored):
    outside = server.folder.parent / "outside"
    shutil.copytree(stored / "good", outside)
    (outside / "report.html").write_text("the secret")
    (server.folder / "linked folder").symlink_to(outside)
    shutil.copytree(stored / "good", inside := server.folder / "earlier" / "linked report")
    (inside / "report.html").unlink()
    (inside / "report.html").symlink_to(outside / "report.html")
    good, linked = address_of(server, "good"), address_of(server, inside)
    assert server.ask(f"{linked}/record.json").status == 200
    for path in (
        f"{linked}/report.html",
        f"{address_of(server, 'linked folder')}/report.html",
        f"{good}/../../outside/report.html",
        f"{good}/..%2f..%2foutside%2freport.html",
        "/runs/..%2foutside/report.html",
        f"/runs/{outside}/report.html",
        "/runs/good/report.html",
        f"{good}/model-under-test.tflite",
        f"{good}/report.html%00",
    ):
        response = server.ask(path)
        assert (response.status, "the secret" in response.body) == (404, False), path


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--bench", "absent.toml"], "absent.toml: no such bench file"),
        (["--profile", "absent"], "absent: no such profile"),
        (["--recording", "absent.edf --rate 250"], "absent.edf --rate 250: no such recording"),
        (["--host", ""], "--host: the address is empty"),
        (["--port", "70000"], "cannot listen on 127.0.0.1, port 70000"),
        (["--port", "TAKEN"], "Address already in use"),
    ],
)
def test_bad_options_get_one_line_and_leave_nothing(tmp_path, capsys, arguments, said):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        arguments = [each.replace("TAKEN", str(taken.getsockname()[1])) for each in arguments]
        assert portirig("serve", tmp_path / "runs", *arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line
    assert list(tmp_path.iterdir()) == []


def test_without_the_extra_it_says_how_to_install_it(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "nicegui", None)
    assert portirig("serve", tmp_path, "--port", 0) == 2
    assert 'pip install ".[web]"' in capsys.readouterr().err


def test_a_file_is_no_folder_of_runs(tmp_path, capsys):
    (tmp_path / "runs").write_text("mine")
    assert portirig("serve", tmp_path / "runs", "--port", 0) == 2
    assert "runs: cannot be the folder of runs" in capsys.readouterr().err
    assert (tmp_path / "runs").read_text() == "mine"
