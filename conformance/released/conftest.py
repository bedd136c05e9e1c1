import json
import os
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
EXVM = Path(os.environ.get("EXVM", HERE.parents[1] / "target/debug/exvm")).resolve()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in a copy of `inputs/` and `stored/`, with none of the user's settings."""
    shutil.copytree(HERE / "inputs", tmp_path, dirs_exist_ok=True)
    shutil.copytree(HERE / "stored", tmp_path / "stored")
    monkeypatch.chdir(tmp_path)
    for name in list(os.environ):
        if name.startswith("EXVM_") or name.upper().endswith("_PROXY") or "COLOR" in name:
            monkeypatch.delenv(name)
    monkeypatch.setenv("EXVM_HOME", str(tmp_path / "home"))


class Command:
    """Runs `exvm` with the words of `line` and then `more`, and requires the exit code."""

    def __call__(self, line, *more, code=0, stdin=b""):
        command = [EXVM, *line.split(), *more]
        done = subprocess.run(command, input=stdin, capture_output=True, check=False, timeout=120)
        assert done.returncode in (code if isinstance(code, tuple) else [code]), done
        return done.stdout.decode()

    def json(self, line, *more, **keywords):
        return json.loads(self(line, *more, "--format", "json", **keywords))

    def entry(self, line, *more, **keywords):
        """The one entry of `files`."""
        [entry] = self.json(line, *more, **keywords)["files"]
        return entry


@pytest.fixture
def command():
    return Command()


@pytest.fixture
def server(monkeypatch):
    """Serves the catalogue's editions on loopback, and gives a catalogue that points there."""
    pages = {
        "/first.exp": "dock1.exp",
        "/second.exp": "dock2.exp",
        "/mirror/dock1.exp": "dock1.exp",
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            body = (HERE / "inputs" / pages[self.path]).read_bytes()
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        catalogue = Path("stored/catalogue-v1.txt").read_text()
        Path("served.toml").write_text(catalogue.replace("https://dock.invalid", server.url))
        monkeypatch.setenv("EXVM_CATALOGUE", "served.toml")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
