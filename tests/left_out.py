"""The tests that some system cannot run, and why. `conftest.py` skips them, with that reason."""

import asyncio
import os
import select
import signal
import socket
import sys
import traceback
from fnmatch import fnmatch
from pathlib import Path

TESTS = Path(__file__).parent
IS_WINDOWS = sys.platform == "win32"
IS_WINE = IS_WINDOWS and "WINEPREFIX" in os.environ
SYSTEM_MODULES = asyncio, os, select, signal, socket
POSIX_MODULES = "fcntl", "grp", "resource", "termios", "tty"  # Tests import these only elsewhere.

# For each reason, patterns for the beginnings of the tests' ids, from this folder on.
NEED_LINUX = {
    "it relies on what Linux tells of a socket or a pty, on systemd, or on Linux's tools": [
        "adapters/cli/test_feed.py",
        "adapters/cli/test_operating.py",
        "adapters/server/",
    ],
    "it fills a pty before it reads it, and only Linux's holds that much": [
        "streams/test_conformance.py::*pty",
    ],
}
NEED_POSIX = {
    "the manual's samples and commands are written for a POSIX system and its shell": [
        "test_docs.py",
        "test_manual_programs.py",
        "test_walkthroughs.py",
    ],
    "it runs a program that only POSIX systems have, such as echo": [
        "*::test_readings_that_bytes_cannot_hold_need_no_format",
        "*::test_a_closed_standard_output_matters_only_if_it_is_written",
        "test_docstrings.py::*adapters.command]",
    ],
    "uvloop is not made for Windows": ["*uvloop"],
    "Windows cannot send a signal to another process": [
        "*::test_ctrl_c_ends_it_while_its_output_is_stalled",
        "*::test_a_repeated_sigterm_does_not_spoil_a_servers_clean_exit",
        "*::test_serve_feeds_convert_and_stops_on_sigterm",
        "*::test_under_nohup_a_hang_up_does_not_end_it",
        "*::test_a_command_that_ignores_sigterm_is_killed",
        "*::test_an_older_key_is_replaced_only_by_the_whole_output",
        "*::test_ctrl_c_ends_a_wait_and_loses_nothing",
        "test_examples.py::test_the_load_balancer",
        "test_examples.py::test_the_proxy_carries_packets",
        "test_service.py",
    ],
    "Windows cannot fork": [
        "*::test_a_forked_child_opens_only_what_the_parent_has_not_and_cannot_repeat",
        "test_workers.py",
    ],
    "Windows has no Unix sockets": [
        "*::test_an_idle_pool_follows_its_server",
        "streams/test_conformance.py::*egd",
        "test_docstrings.py::*adapters.serve]",
        "test_docstrings.py::*adapters.unix]",
    ],
    "it is about POSIX's devices, ptys, links, permissions or non-blocking pipes": [
        "*::test_a_device_that_cannot_be_polled_is_read_in_blocking_mode",
        "*::test_a_device_that_a_sandbox_forbids_is_told_from_other_refusals",
        "*::test_paths_that_cannot_be_read[[]dangling",
        "*::test_remedies_for_errors_that_a_test_cannot_cause[[]13",
        "*::test_a_short_write_is_completed",
        "*::test_the_hardware_reader_falls_back_and_says_why",
    ],
}
FAIL_UNDER_WINE = {
    "trio cannot start under Wine": [
        "*[[]*trio",
        "*::test_a_pool_in_memory_serves_one_event_loop_after_another",
        "*::test_throttle_holds_the_rate_and_the_burst",
        "*::test_a_timeout_loses_nothing_and_can_be_retried",
        "*::test_a_timeout_that_kept_nobody_waiting_is_forgotten",
        "*::test_a_pipeline_is_exact_and_as_stop_safe_as_it_says",
        "*::test_what_is_not_stop_safe_shows_and_cannot_fall_back",
    ],
    "Wine makes no symbolic links": ["*::test_the_same_input_twice_is_refused[[]a --mix link"],
    "the type checkers are not installed under Wine": ["test_types.py"],
}

LEFT_OUT = {
    **(NEED_LINUX if sys.platform != "linux" else {}),
    **(NEED_POSIX if IS_WINDOWS else {}),
    **(FAIL_UNDER_WINE if IS_WINE else {}),
}


def reason_to_leave_out(test_id):
    for reason, patterns in LEFT_OUT.items():
        if any(fnmatch(test_id, f"tests/{pattern}*") for pattern in patterns):
            return reason
    return None


def reason_in_error(error):
    """If the test's own code has asked Windows for what only POSIX has, say what that was.

    The same error from arandom's code is a failure.
    """
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if not (IS_WINDOWS and isinstance(error, AttributeError | NameError)):
        return None
    frames = [Path(frame.f_code.co_filename) for frame, _ in traceback.walk_tb(error.__traceback__)]
    innermost = [path for path in frames if "site-packages" not in path.parts][-1]
    if not innermost.is_relative_to(TESTS):
        return None
    if isinstance(error, NameError):
        return f"Windows has no {error.name}" if error.name in POSIX_MODULES else None
    if any(error.obj is module for module in SYSTEM_MODULES):
        return f"Windows has no {error.obj.__name__}.{error.name}"
    return None
