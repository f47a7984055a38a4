import os
import signal
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from left_out import IS_WINE, reason_in_error, reason_to_leave_out

WINDOWS_INTERNAL_ERROR = 1359

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if reason := reason_to_leave_out(item.nodeid):
            item.add_marker(pytest.mark.skip(reason=reason))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if call.excinfo and (reason := reason_in_error(call.excinfo.value)):
        report.outcome = "skipped"
        report.longrepr = (str(item.path), 1, reason)
    return report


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


@pytest.fixture(autouse=IS_WINE)
def programs_start_under_wine(monkeypatch):
    """About once in a thousand times, Wine fails to start a program, for no fault of that."""
    create = subprocess._winapi.CreateProcess

    def create_with_a_second_try(*arguments):
        try:
            return create(*arguments)
        except OSError as error:
            if error.winerror != WINDOWS_INTERNAL_ERROR:
                raise
        return create(*arguments)

    monkeypatch.setattr(subprocess._winapi, "CreateProcess", create_with_a_second_try)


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
