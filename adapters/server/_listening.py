"""The sockets on which a server listens.

Most of the care here is for Unix sockets, which are files. The file's mode decides who may connect,
so it is set before anyone can. The file also outlives a server that is killed, so the next one must
replace it, without ever removing a live server's socket or a file of another kind.
"""

import errno
import os
import socket
import stat
import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import ExitStack, asynccontextmanager, suppress

import anyio

from arandom._arguments import brief, integer

from .._addresses import parse_address, tcp_address
from .._platform import require_unix_sockets

with suppress(ImportError):  # Windows lacks it.
    import resource

# An address to listen at, or one or more sockets that listen already.
Listen = str | socket.socket | Sequence[socket.socket]

_OWNER_ONLY = 0o600
_OWNER_AND_GROUP = 0o660
_ALL_PERMISSIONS = 0o777
# How many clients may wait to be accepted, which is Linux's own limit. `socket.SOMAXCONN` is that
# of the system on which Python was built, and may be as low as 128.
_BACKLOG = 4096
# This many descriptors are reserved for the server, but at most a third of all. To open a port
# again takes seven for a moment, and the metrics of the command line take up to six.
_RESERVED_DESCRIPTORS = 16

# To chown, an id of -1 means "leave it as it is". Ids have 32 bits, so 2^32 - 1 means the same.
_SAME_OWNER = -1
_MAX_GROUP_ID = 2**32 - 2


@asynccontextmanager
async def listening(
    listen: Listen, mode: int | None, group: str | int | None
) -> AsyncIterator[list[socket.socket]]:
    """Give the block a list of non-blocking sockets that listen.

    A socket that is made here is closed afterwards, and its file is removed. Sockets that were
    given stay open. The arguments and their errors are those of `serve`.
    """
    address = parse_address(listen) if isinstance(listen, str) else None
    sets_access = mode is not None or group is not None
    if sets_access and not isinstance(address, str):
        raise ValueError("a socket's mode and group can be set only for unix:PATH")

    with ExitStack() as cleanup:
        if address is None:
            listeners = _given_listeners(listen)
        elif isinstance(address, str):
            listeners = [_listen_at_path(cleanup, address, mode, group)]
        else:
            host, port = address
            listeners = [cleanup.enter_context(await _listen_at_port(host, port))]
        for listener in listeners:
            listener.setblocking(False)
        yield listeners


def address_of(listener: socket.socket) -> str:
    """The address at which a socket listens, as unix:PATH or tcp:HOST:PORT."""
    name = listener.getsockname()
    if isinstance(name, tuple):
        host, port = name[:2]  # IPv6 has two more fields.
        return tcp_address(host, port)
    # Linux's abstract sockets have no file. Their names begin with a NUL, which is shown as @.
    return "unix:" + os.fsdecode(name).replace("\0", "@")


def takes_reserved_descriptor(connection: socket.socket) -> bool:
    """Whether a new connection has one of the descriptors that the server keeps for itself.

    The system always hands out the lowest free number. So if no client may have one of the highest
    numbers, the server can still open its source again, however many clients there are.
    """
    if sys.platform == "win32":
        return False
    limit, _hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    reserved = min(_RESERVED_DESCRIPTORS, limit // 3)
    return limit != resource.RLIM_INFINITY and connection.fileno() >= limit - reserved


def _given_listeners(given: object) -> list[socket.socket]:
    """The caller's socket or sockets as a list. An empty sequence is refused as no socket."""
    if isinstance(given, Sequence) and given:
        return [_require_listener(each) for each in given]
    return [_require_listener(given)]


def _require_listener(given: object) -> socket.socket:
    if not isinstance(given, socket.socket):
        raise TypeError(f"listen must be an address or listening sockets, got {brief(given)}")
    with suppress(OSError):  # Not every system can tell whether a socket listens.
        if not given.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN):
            raise ValueError("a socket that is given must be listening; under systemd, Accept=no")
    return given


async def _listen_at_port(host: str, port: int) -> socket.socket:
    """A TCP socket that listens at the first address that the host resolves to."""
    candidates = await anyio.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    family, *_, resolved = candidates[0]
    return socket.create_server(resolved, family=family, backlog=_BACKLOG)


def _listen_at_path(
    cleanup: ExitStack, path: str, mode: int | None, group: str | int | None
) -> socket.socket:
    """A Unix socket that listens at the path. `cleanup` will close it and remove its file."""
    require_unix_sockets()
    permissions = _permissions(mode, group)
    group_id = None if group is None else _group_id(group)

    listener = cleanup.enter_context(socket.socket(socket.AF_UNIX))
    _remove_if_stale(path)
    listener.bind(path)
    cleanup.callback(_remove_if_ours, path, os.stat(path))

    # The new file may be open to anyone, but nobody can connect before the call of listen().
    if group_id is not None:
        try:
            os.chown(path, _SAME_OWNER, group_id, follow_symlinks=False)
        except PermissionError:
            raise OSError(f"only a member of the group {group} can give it the socket") from None
    os.chmod(path, permissions)
    listener.listen(_BACKLOG)
    return listener


def _permissions(mode: int | None, group: str | int | None) -> int:
    if mode is not None:
        return integer("socket_mode", mode, 0, _ALL_PERMISSIONS)
    return _OWNER_ONLY if group is None else _OWNER_AND_GROUP


def _group_id(group: str | int) -> int:
    """The number of a group. Text counts as a number only if no group has it as its name."""
    import grp  # Not every platform has this module.

    if not isinstance(group, str):
        return integer("socket_group", group, 0, _MAX_GROUP_ID)
    with suppress(KeyError):
        return grp.getgrnam(group).gr_gid
    if not group.isdecimal():
        raise ValueError(f"the socket's group must exist, and {brief(group)} does not")
    return integer("socket_group", int(group), 0, _MAX_GROUP_ID)


def _remove_if_stale(path: str) -> None:
    """Remove a socket that a dead server left, and nothing else.

    Only a dead server's socket refuses a connection. A live one is left for `bind` to fail on.
    """
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), path)
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)  # A live server with a full backlog would make it wait.
        if probe.connect_ex(path) == errno.ECONNREFUSED:
            os.unlink(path)


def _remove_if_ours(path: str, created: os.stat_result) -> None:
    """Remove the file that was `created`, unless another has taken its place in the meantime."""
    with suppress(OSError):
        if os.path.samestat(os.stat(path), created):
            os.unlink(path)
