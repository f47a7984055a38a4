"""Keeping a serial port to one reader. Two would share its bytes, and undo each other's mode.

Serial programs follow one of two conventions, so both locks are taken:

- `flock` on the port itself, which the system releases when its owner ends.
- A lock file in the manner of UUCP, such as /var/lock/LCK..ttyACM0, which holds its owner's
  process id. It outlives an owner that crashes, so it counts only while that process exists.

Both are advisory: a program that looks at neither is not kept out.
"""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

with suppress(ImportError):  # Windows lacks it, and never gets to use it.
    import fcntl

# The Filesystem Hierarchy Standard, §5.9, gives the folder, the files' names and their content: a
# process id that is padded to ten characters, and a line end.
LOCK_FOLDER = "/var/lock"
_PROCESS_ID_WIDTH = 10
# Other users' programs must be able to read who holds the lock.
_LOCK_FILE_MODE = 0o644
# This is ample for a process id, which is the first word of the file.
_MOST_BYTES_READ = 64


@contextmanager
def exclusive(descriptor: int, path: str) -> Iterator[None]:
    """Hold both locks on the port that is open as `descriptor`. `OSError` if it is in use."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise OSError(errno.EBUSY, os.strerror(errno.EBUSY)) from None
    owner = os.getpid()
    # A port may be reached through links, as in /dev/serial/by-id, and they must all share a lock.
    port_name = os.path.basename(os.path.realpath(path))
    lock_file = os.path.join(LOCK_FOLDER, f"LCK..{port_name}")

    def release(unlock: Callable[..., object], *arguments: object) -> None:
        # A forked child may come here too, and must leave its parent's locks alone.
        if os.getpid() == owner:
            with suppress(OSError):
                unlock(*arguments)

    with ExitStack() as stack:
        stack.callback(release, fcntl.flock, descriptor, fcntl.LOCK_UN)
        _require_free(lock_file)
        if _try_to_create(lock_file):
            stack.callback(release, os.unlink, lock_file)
        yield


def _require_free(lock_file: str) -> None:
    owner = _process_named_in(lock_file)
    if owner is not None and owner != os.getpid() and _is_running(owner):
        raise OSError(f"the port is in use: process {owner} holds {lock_file}; stop it first")


def _try_to_create(lock_file: str) -> bool:
    """Make the lock file, in place of any stale one, and say whether that worked.

    Many users may not write to the folder. That is no error, and leaves `flock` to do the work.
    """
    try:
        with suppress(FileNotFoundError):
            os.unlink(lock_file)
        descriptor = os.open(lock_file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, _LOCK_FILE_MODE)
        with open(descriptor, "w") as file:
            os.fchmod(descriptor, _LOCK_FILE_MODE)  # A service's umask takes the others' rights.
            file.write(f"{os.getpid():{_PROCESS_ID_WIDTH}}\n")
    except OSError:
        return False
    return True


def _process_named_in(lock_file: str) -> int | None:
    """The process id in a lock file, or None if the file is missing or holds none."""
    try:
        # Others can write to the folder, so neither follow a link there nor wait for a FIFO.
        descriptor = os.open(lock_file, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW)
        with open(descriptor, "rb") as file:
            words = file.read(_MOST_BYTES_READ).split()
        process_id = int(words[0])
    except (OSError, ValueError, IndexError):
        return None
    # To `os.kill`, 0 and negative numbers would mean whole groups of processes.
    return process_id if process_id > 0 else None


def _is_running(process_id: int) -> bool:
    try:
        os.kill(process_id, 0)  # Signal 0 sends nothing, and only looks for the process.
    except PermissionError:
        return True  # It exists, and belongs to another user.
    except (OSError, OverflowError):
        return False
    return True
