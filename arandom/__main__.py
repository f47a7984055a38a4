"""The entry point of the command line, both as `arandom` and as `python -m arandom`."""

import gc
import signal
import sys
from importlib import import_module

# A shell reports a program that a signal has ended by the status 128 plus the signal's number.
_INTERRUPTED_STATUS = 128 + signal.SIGINT


def main() -> None:
    """Run the command line, and leave without a traceback if the user presses Ctrl-C."""
    # Imports make many objects and hardly any garbage, so to collect meanwhile only wastes time.
    # The collector is turned on again once the command has been imported.
    gc.disable()
    try:
        # The import takes a moment, so it too must be inside the `try`.
        import_module("arandom.adapters.cli._main").main()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED_STATUS)


if __name__ == "__main__":
    main()
