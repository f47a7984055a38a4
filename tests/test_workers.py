"""The manual's app under real gunicorn workers, beside a real server that is restarted."""

import json
import os
import socket
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

from rig import DEADLINE_SECONDS, serving, wait_until
from shown import blocks
from support import noise

PAGE = Path(__file__).parents[1] / "docs" / "daemons.md"
WORKERS = 3


def test_preloaded_workers_return_to_a_restarted_server(tmp_path):
    [app] = [block for block in blocks(PAGE) if block.title == "app.py"]
    (tmp_path / app.title).write_text(app.text)
    path, tokens = tmp_path / "s", []

    def request():
        with closing(HTTPConnection(*listener.getsockname(), DEADLINE_SECONDS)) as connection:
            connection.request("GET", "/")
            answer = json.load(connection.getresponse())
        tokens.append(bytes.fromhex(answer["token"]))
        return answer

    def wait_for_each_worker(condition):
        workers = set()

        def all_have_answered():
            for answer in (request() for _ in range(20)):
                if condition(answer):
                    workers.add(answer["worker"])
            return len(workers) == WORKERS

        wait_until(all_have_answered)
        return workers

    def is_served_from(data, answer):
        is_well = answer["source_up"] and not answer["on_spare"]
        return is_well and bytes.fromhex(answer["token"]) in data

    with socket.create_server(("127.0.0.1", 0)) as listener:
        options = f"--preload --workers {WORKERS} --bind fd://{listener.fileno()} app"
        with subprocess.Popen(
            [sys.executable, "-m", "gunicorn", *options.split()],
            cwd=tmp_path,
            env={**os.environ, "ARANDOM_SOCKET": str(path), "HOME": str(tmp_path)},
            pass_fds=[listener.fileno()],
        ) as gunicorn:
            try:
                seen = []
                for seed in 1, 2:
                    (file := tmp_path / f"{seed}.bin").write_bytes(data := noise(2_000_000, seed))
                    with serving(path, file, "--protocol", "egd", "--no-health"):
                        seen.append(
                            wait_for_each_worker(lambda x, data=data: is_served_from(data, x))
                        )
                    seen.append(
                        wait_for_each_worker(lambda x: x["on_spare"] and not x["source_up"])
                    )
            finally:
                gunicorn.terminate()
    assert (gunicorn.returncode, seen) == (0, 4 * [seen[0]])
    words = [token[start : start + 8] for token in tokens for start in range(9)]
    assert len(set(words)) == len(words)
