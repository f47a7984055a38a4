"""A server that gives each client symbols of its own.

One stream is shared among all who connect, and no symbol goes to two of them. Whatever is sent to a
client that never reads it is therefore lost. A hardware source may be slow, so the server takes
care to send little more than is read, and it keeps an account of what was lost.

| Module       | Job                                                                   |
|--------------|-----------------------------------------------------------------------|
| `_server`    | accepts clients and runs the tasks; start reading here                |
| `_listening` | opens the sockets on which the server listens                         |
| `_dispenser` | reads the stream, and decides which client gets the next symbols      |
| `_raw`       | the protocol in which a client only reads                             |
| `_egd`       | the protocol in which a client asks for each byte                     |
| `_client`    | one connection: sending, receiving and counting bytes                 |
| `_limits`    | how long a client may idle, how fast it is served, and who has room   |
| `_unread`    | asks Linux how much of what was sent is still unread                  |
| `_traffic`   | the account of bytes, as the statistics show it                       |

A "protocol" in this package is one for talking over a socket, and not an `arandom.Protocol`.
docs/operating.md describes the server as its operator sees it.
"""
