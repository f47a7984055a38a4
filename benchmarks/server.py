"""`arandom serve` in a process of its own: cost, speed, fairness and a soak. Prints Markdown."""

import itertools
import re
import signal
import statistics
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from timing import heading, row, verdict

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from crowd_soak import CROWD, DESCRIPTORS, CrowdSoak, footprint

from rig import Device, ask, connect, read, serving

DEVICE_RATE = 40_000
FAULTS = 200
CROWD_ROUNDS = 100
TURNS = 15
TAKE = {"egd": ask, "raw": read}


def cost(path, device):
    heading("100 clients take 16 bytes and linger", "Bytes of output", "Goal", "Met")
    for protocol, most in ("egd", 1600), ("raw", 51_200):
        with serving(path, device.path, "--protocol", protocol) as server, ExitStack() as stack:
            for _ in range(100):
                TAKE[protocol](stack.enter_context(connect(path)), 16)
            time.sleep(0.5)
            server.send_signal(signal.SIGUSR1)
            count = int(server.says("out:").split()[1].replace(",", ""))
        row(protocol, f"{count:,}", most, verdict(count <= most))


def flat_out(take):
    """MB a second."""
    count, began = 0, time.perf_counter()
    while (taken := time.perf_counter() - began) < 0.4:
        count += len(take(1 << 16))
    return count / taken / 1e6


def speed(path, device):
    heading("One client, flat out from the system", "MB a second")
    for flags in [], ["--no-health"]:
        with serving(path, *flags), connect(path) as client:
            runs = [flat_out(client.recv) for _ in range(TURNS)]
        name = " ".join(["raw", *(f"`{flag}`" for flag in flags)])
        row(name, f"{statistics.median(runs):.1f}")
    with serving(path, "--protocol", "egd"), connect(path) as client:
        runs = [flat_out(partial(ask, client)) for _ in range(TURNS)]
    row("egd", f"{statistics.median(runs):.1f}")


def fairness(path, device):
    heading("Beside 200 clients that", "ms as they arrive", "Median later", "Worst", "Goal", "Met")
    for name, protocol, sent in (
        ("stall on a raw socket", "raw", b""),
        ("send half a request", "egd", b"\2"),
        ("ask for 25 kB each, and stall", "egd", b"\2\xff" * 100),
    ):
        with serving(path, device.path, "--protocol", protocol), ExitStack() as stack:
            for _ in range(200):
                stack.enter_context(connect(path)).sendall(sent)
            times = []
            for _ in range(21):
                began = time.perf_counter()
                with connect(path) as client:
                    TAKE[protocol](client, 16)
                times.append(1000 * (time.perf_counter() - began))
        first, *later = times
        figures = (f"{time:.0f}" for time in (first, statistics.median(later), max(later)))
        row(name, *figures, 100, verdict(max(later) < 100))


def soak(path, device):
    """The reader never pauses, so it meets every fault; each lasts 0.3 s."""
    options = "--protocol", "egd", "--reconnect", "--timeout", 0.1, "--stats"
    output, marks, done = bytearray(), [], threading.Event()

    def keep_reading():
        while not done.is_set():
            output.extend(ask(client, 4000))

    def until_it_flows():
        goal, deadline = len(output) + 300_000, time.monotonic() + 60  # past any probation
        while len(output) < goal:
            assert time.monotonic() < deadline, server.log
            time.sleep(0.005)

    with serving(path, device.path, *options) as server, connect(path) as client:
        (reader := threading.Thread(target=keep_reading, daemon=True)).start()
        for fault in itertools.islice(itertools.cycle(["unplug", "silent", "stuck"]), FAULTS):
            until_it_flows()
            marks.append(footprint(server.pid))
            device.unplug() if fault == "unplug" else setattr(device, "mode", fault)
            time.sleep(0.3)
            device.plug() if fault == "unplug" else setattr(device, "mode", "good")
        until_it_flows()
        done.set()
        reader.join()
    (_, descriptors, early), (_, later, late) = marks[20], marks[-1]
    sound = device.has_made(bytes(output))
    heading(f"A soak with {FAULTS} faults", "Result", "Met")
    row("bytes served", f"{len(output):,}", "-")
    row("all of them noise, in order and once", "yes" if sound else "no", verdict(sound))
    row("failures counted", re.search("failures: +(.*)", server.log)[1], "-")
    row("lines logged", server.log.count("arandom: "), "-")
    row(
        "MB resident, at fault 20 and the last",
        f"{early:.1f}, {late:.1f}",
        verdict(late < early + 3),
    )
    row("descriptors, at the same two", f"{descriptors}, {later}", verdict(later <= descriptors))


def crowds(_path, _device):
    """A round fails, and so ends the run, if the good client goes unanswered."""
    with tempfile.TemporaryDirectory() as folder, CrowdSoak(folder) as trial:
        marks = [trial.one_round() for _ in range(CROWD_ROUNDS)]
        figures = trial.figures()
        is_running = trial.server.poll() is None
    early, late = marks[10], marks[-1]
    words = {trial.output[start : start + 8] for start in range(0, len(trial.output), 8)}
    are_new = 8 * len(words) == len(trial.output)
    heading(
        f"{2 * CROWD_ROUNDS} crowds of {CROWD}, with {DESCRIPTORS} descriptors", "Result", "Met"
    )
    row("still running", "yes" if is_running else "no", verdict(is_running))
    row("bytes for the good client, none twice", f"{len(trial.output):,}", verdict(are_new))
    counts = figures["clients_accepted_total"], figures["clients_refused_total"]
    row("clients accepted, and refused", " and ".join(f"{count:,.0f}" for count in counts), "-")
    timeouts = figures['source_failures_total{cause="timeout"}']
    row("times that the stalled device was opened again", f"{timeouts:,.0f}", "-")
    for name, first, last, slack in zip(early._fields, early, late, (0, 2, 3), strict=True):
        row(
            f"{name}, in round 10 and the last",
            f"{first:.3g}, {last:.3g}",
            verdict(last <= first + slack),
        )


if __name__ == "__main__":
    for part in cost, speed, fairness, soak, crowds:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            rate = None if part is soak else DEVICE_RATE
            with tempfile.TemporaryDirectory() as folder, Device(f"{folder}/rng", rate) as device:
                part(f"{folder}/socket", device)
