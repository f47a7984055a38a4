"""A server that gives each client symbols of its own.

One stream is shared among all who connect, and no symbol goes to two of them. Whatever is sent to a
client that never reads it is therefore lost. A hardware source may be slow, so the server takes
care to send little more than is read, and it counts what was lost.

`_server.py` shows the tasks that a server runs, so start reading there.

A "protocol" in this package is one for talking over a socket, and not an `arandom.Protocol`.
docs/operating.md describes the server as its operator sees it.
"""
