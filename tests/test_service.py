"""The web service of the recipes, under a real uvicorn with two workers."""

import http.client
import json
import re
import signal
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

RECIPES = Path(__file__).parents[1] / "docs" / "recipes.md"
WHO = "\nimport os\napp.get('/worker')(lambda: os.getpid())\n"


def visit(port):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:

        def get(path):
            connection.request("GET", path)
            return json.load(connection.getresponse())

        return get("/worker"), get("/route"), get("/token")


def test_shares_tokens_and_a_clean_stop(tmp_path):
    recipe = re.search(r"```python\n(.*?)```", RECIPES.read_text(), re.S)[1]
    (tmp_path / "service.py").write_text(recipe + WHO)
    options = ["--workers=2", "--port=0", "--no-access-log", "--ws=none"]
    command = [sys.executable, "-Wdefault::ResourceWarning", "-m", "uvicorn", "service:app"]
    with subprocess.Popen([*command, *options], cwd=tmp_path, stderr=subprocess.PIPE) as server:
        try:
            log = b""
            while log.count(b"startup complete") < 2:
                log += (line := server.stderr.readline())
                assert line, log
            port = int(re.search(rb"127.0.0.1:(\d+)", log)[1])
            with ThreadPoolExecutor(16) as clients:
                workers, routes, tokens = zip(*clients.map(visit, [port] * 600), strict=True)
        finally:
            server.send_signal(signal.SIGTERM)
            log = server.communicate(timeout=30)[1]
    assert (len(set(workers)), len(set(tokens))) == (2, 600)
    for name, expected in {"a": 125, "b": 175, "c": 300}.items():
        assert abs(Counter(routes)[name] - expected) < 70  # over 5.7 standard deviations
    assert (server.returncode, log.count(b"shutdown complete")) == (0, 2)
    assert not re.search(rb"Traceback|dropped unclosed", log)
