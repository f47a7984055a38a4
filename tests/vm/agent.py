"""Runs in the guest. Each line on its second serial port is a script, and gets a line in reply."""

import json
import os
import subprocess
import tty

descriptor = os.open("/dev/ttyS1", os.O_RDWR | os.O_NOCTTY)
tty.setraw(descriptor)
with open(descriptor, closefd=False) as requests, open(descriptor, "w", buffering=1) as replies:
    print(json.dumps("ready"), file=replies)
    for request in requests:
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", json.loads(request)],
            cwd="/root/examples",
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        )
        print(json.dumps([done.returncode, done.stdout]), file=replies)
