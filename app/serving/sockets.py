"""Listening sockets."""

import socket

BACKLOG = 4096


def listen(host: str, port: int) -> socket.socket:
    """Port 0 takes any free port, and "::" takes IPv4 too. Raises OSError."""
    host = host.strip("[]")
    return socket.create_server(
        (host, port),
        family=socket.AF_INET6 if ":" in host else socket.AF_INET,
        backlog=BACKLOG,
        dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6(),
    )
