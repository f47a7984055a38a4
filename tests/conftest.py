import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

# These rely on what Linux tells of a socket or a pty, on systemd's messages, or on Linux's tools.
NEED_LINUX = [
    "adapters/cli/test_operating.py",
    "adapters/cli/test_other_systems.py",
    "adapters/server",
]
# These use ptys, FIFOs, Unix sockets, forks, signals or a POSIX shell, or import `rig`, which does.
NEED_POSIX = [
    "adapters/cli",
    "adapters/formats/test_chain_files.py",
    "adapters/formats/test_damage.py",
    "adapters/formats/test_messages.py",
    "adapters/inspection",
    "adapters/sources",
    "pool/test_accounting.py",
    "pool/test_contexts.py",
    "pool/test_spare.py",
    "pool/test_waiting.py",
    "streams/runtime",
    "streams/test_cancellation.py",
    "streams/test_conformance.py",
    "streams/test_rules_without_a_loop.py",
    "streams/test_stream.py",
    "test_docs.py",
    "test_docstrings.py",
    "test_examples.py",
    "test_service.py",
    "test_walkthroughs.py",
]
collect_ignore = []
if sys.platform != "linux":
    collect_ignore += NEED_LINUX
if not hasattr(os, "fork"):
    collect_ignore += NEED_POSIX


@pytest.fixture(scope="session", autouse=True)
def signals_reach_child_programs():
    """Undo, for the programs that the tests start, what `nohup` and a script's `&` do.

    They start the suite with SIGHUP or SIGINT ignored. A child inherits that, and would sleep
    through the signal that its test sends. So the suite handles these signals instead, since a new
    program inherits no handler and starts with the default action.
    """
    handlers = {signal.SIGINT: signal.default_int_handler}  # It raises KeyboardInterrupt, as usual.
    if hasattr(signal, "SIGHUP"):
        handlers[signal.SIGHUP] = lambda *_: None  # The suite itself must still survive a hang-up.
    for number, handler in handlers.items():
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, handler)


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def public_data():
    """NIST's and others' captures, which are not part of the project."""
    folder = Path(os.environ.get("ARANDOM_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "ringOsc-nist.bin").exists():
        pytest.skip("the public noise captures are absent; see CONTRIBUTING.md")
    return folder
