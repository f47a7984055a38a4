"""Stands in for a microcontroller that prints the noise of its 10-bit ADC on a serial port.

    python simulated_board.py [--stuck]

The port is called `board`, and is in the current folder. Ctrl-C unplugs it.
"""

import os
import random
import signal
import sys
import time
import tty
from contextlib import suppress

LINES_A_SECOND = 2300  # That many fit into 115,200 baud.
LINES_AT_ONCE = 23
noise = random.SystemRandom()


def next_line():
    if "--stuck" in sys.argv:
        return b"512\r\n"
    if noise.random() < 0.001:
        return b"5?2\r\n"  # Real wires garble a line now and then.
    return b"%d\r\n" % round(noise.gauss(512, 12))


board_side, computer_side = os.openpty()
tty.setraw(computer_side)
os.set_blocking(board_side, False)
# These unplug it as Ctrl-C does. The first comes when its terminal is closed.
for ending in signal.SIGHUP, signal.SIGTERM:
    signal.signal(ending, signal.default_int_handler)
os.symlink(os.ttyname(computer_side), "board")
try:
    print("the board is plugged in at ./board", flush=True)
    while True:
        time.sleep(LINES_AT_ONCE / LINES_A_SECOND)
        # A board does not wait for its reader, so what finds no room is lost.
        with suppress(BlockingIOError):
            os.write(board_side, b"".join(next_line() for _ in range(LINES_AT_ONCE)))
except KeyboardInterrupt:
    os.unlink("board")
