"""`arandom serve` on a board that prints readings: its idle cost, and a soak. Prints Markdown."""

import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from server import footprint
from timing import heading, row, verdict

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from rig import Board, connect, count_gaps, scrape, serving, wait_until

BYTES_AT_115200_BAUD = 11_520
TIMEOUT = 2
ROUNDS = 8
FAULTS = "unplug", "silent", "stuck"
# The second idle spell is long enough for the server's stock to run over.
IDLE_SECONDS = [25, 240, *[25] * (ROUNDS - 2)]
READ = "--from", "0..1023", "--skip-bad", "1%", "--reconnect", "--metrics", 0
HASHED = "--assume", "entropy:2.6"
AS_THEY_ARE = "--to", "0..1023", "--output-format", "raw"


class EvenBoard(Board):
    """Its readings are uniform, so they can be served as they are, and looked up afterwards."""

    def draw(self, count):
        return self._generator.integers(0, 1024, count)


def processor_seconds(process):
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    user_ticks, system_ticks = map(int, fields[11:13])
    return (user_ticks + system_ticks) / os.sysconf("SC_CLK_TCK")


def idle():
    heading("An idle server at 115,200 baud", "Share of a core", "Goal", "Met")
    for name, lines_per_bad, assumed in (
        ("hashing", None, HASHED),
        ("hashing, with 1 bad line in 1,000", 1000, HASHED),
        ("extracting, with `--assume biased`", None, ("--assume", "biased")),
    ):
        with (
            tempfile.TemporaryDirectory() as folder,
            Board(f"{folder}/adc", BYTES_AT_115200_BAUD, lines_per_bad=lines_per_bad) as board,
            serving(f"{folder}/s", board.path, *READ, *assumed, "--timeout", 5) as server,
        ):
            time.sleep(5)
            before = processor_seconds(server.pid)
            time.sleep(30)
            share = (processor_seconds(server.pid) - before) / 30
        row(name, f"{share:.1%}", "2%", verdict(share < 0.02))


class Soak:
    """In each round the server idles, meets each fault with no client asking, and is then read."""

    def __init__(self, kind, options):
        self._kind = kind
        self._options = options
        self.output = bytearray()
        self.needless_failures = 0
        self.seconds_to_notice = dict.fromkeys(FAULTS, 0)
        self.marks = []

    def run(self):
        with (
            tempfile.TemporaryDirectory() as folder,
            self._kind(f"{folder}/adc", 8 * BYTES_AT_115200_BAUD, lines_per_bad=1000) as self.board,
            serving(f"{folder}/s", self.board.path, *self._options, "--timeout", TIMEOUT) as server,
        ):
            self._port = int(server.says("metrics on").split(":")[-1])
            for seconds in IDLE_SECONDS:
                self._without_fault(time.sleep, seconds)
                for fault in FAULTS:
                    self._meet(fault)
                self._without_fault(self._read_a_while, f"{folder}/s")
                self.marks.append(footprint(server.pid))
            self.figures = scrape(self._port)
        return self

    def _failures(self):
        return sum(count for name, count in scrape(self._port).items() if "failures" in name)

    def _without_fault(self, action, argument):
        before = self._failures()
        action(argument)
        self.needless_failures += self._failures() - before

    def _meet(self, fault):
        began = time.monotonic()
        if fault == "unplug":
            self.board.unplug()
        else:
            self.board.mode = fault
        wait_until(lambda: scrape(self._port)["source_up"] == 0)
        seconds = time.monotonic() - began
        self.seconds_to_notice[fault] = max(self.seconds_to_notice[fault], seconds)
        time.sleep(1)
        self.board.mode = "good"
        if fault == "unplug":
            self.board.plug()
        wait_until(lambda: scrape(self._port)["source_up"] == 1)

    def _read_a_while(self, path):
        deadline = time.monotonic() + 3
        received = bytearray()
        with connect(path) as client:
            while time.monotonic() < deadline or len(received) % 2:
                received += client.recv(1 << 16)
        self.output += received


def soak():
    both = Soak(Board, (*READ, *HASHED)), Soak(EvenBoard, (*READ, *AS_THEY_ARE))
    with ThreadPoolExecutor() as threads:
        hashed, plain = threads.map(Soak.run, both)

    def compare(name, figure, is_met=None):
        met = verdict(all(map(is_met, both))) if is_met else "-"
        row(name, *map(figure, both), met)

    heading(f"A board with {ROUNDS * len(FAULTS)} faults", "Hashed", "Served as it is", "Met")
    compare("bytes served", lambda run: f"{len(run.output):,}")
    compare("bad lines skipped", lambda run: f"{run.figures['skipped_lines_total']:,.0f}")
    compare("symbols discarded", lambda run: f"{run.figures['discarded_symbols_total']:,.0f}")
    compare(
        "failures without a fault",
        lambda run: f"{run.needless_failures:.0f}",
        lambda run: not run.needless_failures,
    )
    for fault in FAULTS:
        # Silence is a fault only once it has lasted for the timeout.
        limit = TIMEOUT * (1.1 if fault == "silent" else 1)
        seconds = [run.seconds_to_notice[fault] for run in both]
        figures = (f"{x:.2f}" for x in seconds)
        row(f"{fault}: most seconds to `source_up` 0", *figures, verdict(max(seconds) < limit))
    blocks = [bytes(hashed.output[i : i + 32]) for i in range(0, len(hashed.output) - 32, 32)]
    is_fresh = len(set(blocks)) == len(blocks)
    try:
        gaps = count_gaps(np.frombuffer(plain.output, ">u2").tolist(), plain.board.readings)
    except ValueError:
        gaps = None
    row("32-byte blocks that came twice", len(blocks) - len(set(blocks)), "-", verdict(is_fresh))
    row(
        "good readings only, in order and once", "-", f"with {gaps} gaps", verdict(gaps is not None)
    )
    compare(
        "MB resident, after round 3 and the last",
        lambda run: f"{run.marks[2][0]:.1f}, {run.marks[-1][0]:.1f}",
        lambda run: run.marks[-1][0] < run.marks[2][0] + 3,
    )
    compare("descriptors, at the same two", lambda run: f"{run.marks[2][1]}, {run.marks[-1][1]}")


if __name__ == "__main__":
    for part in idle, soak:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
