"""`portirig serve` in a process of its own, and a browser that can reach nothing else."""

import http.client
import shutil
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from tests.running import PORTIRIG

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
PATIENCE_S = 90


@dataclass
class Server:
    folder: Path
    process: subprocess.Popen
    printed: str

    @property
    def port(self):
        return urlsplit(self.printed).port

    @property
    def token(self):
        return parse_qs(urlsplit(self.printed).query)["token"][0]

    def address(self, path):
        return f"http://127.0.0.1:{self.port}{path}?token={self.token}"

    def ask(self, path, headers=None, method="GET", token=True):
        """The response, with its `body`. The path goes as it is given."""
        bearer = {"Authorization": f"Bearer {self.token}"} if token else {}
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)
        try:
            connection.request(method, path, headers=bearer | (headers or {}))
            response = connection.getresponse()
            response.body = response.read().decode(errors="replace")
            return response
        finally:
            connection.close()


@contextmanager
def serving(folder, *options, command=PORTIRIG, **popen):
    arguments = [*command, "serve", folder, "--port", "0", *options]
    with subprocess.Popen(list(map(str, arguments)), stdout=subprocess.PIPE, text=True, **popen) as process:
        try:
            yield Server(folder, process, process.stdout.readline().strip())
        finally:
            process.terminate()


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[only_loopback, "--disable-gpu"])
        yield browser
        browser.close()


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "it never came about"
        time.sleep(0.05)
    return found
