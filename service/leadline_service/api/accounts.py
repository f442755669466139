"""Whether the other end of a connection belongs to the account that runs this server.

The operating system is asked, so a client shows nothing and can claim nothing. Whoever the
system does not vouch for stays out.
"""

import asyncio
import os
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import Any

import psutil
from fastapi.concurrency import run_in_threadpool
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

End = tuple[IPv4Address | IPv6Address, int]
Method = Callable[[End, End], bool]
"""Whether this account has a connected socket at the first end, whose peer is the second."""

# From Linux's sock_diag(7).
_NETLINK_SOCK_DIAG, _SOCK_DIAG_BY_FAMILY, _NLM_F_REQUEST, _ESTABLISHED = 4, 20, 1, 1
_NO_COOKIE = b"\xff" * 8
_HEADER = struct.Struct("=IHHII")
_REQUEST = struct.Struct("=BBxxI36s4x8s")
_REPLY = struct.Struct("=xB62xII")
_ALL_ACCOUNTS = str(2**32 - 1)


class Peer:
    """The other end of one connection. Its account is looked up once, when it first matters."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._is_own = False

    async def is_own(self) -> bool:
        """Raises `OSError` if the connection is gone, or the system cannot be asked just now."""
        if not self._is_own and (ask := method()):
            ends = self._ends()
            # Once a connection is reset, its ports may be those of someone else's.
            self._is_own = await run_in_threadpool(ask, *ends) and self._ends() == ends
        return self._is_own

    def _ends(self) -> tuple[End, End]:
        """From the socket: uvicorn lets `X-Forwarded-For` replace the address in a request."""
        if self._transport.is_closing():
            raise ConnectionError("the connection is closed")
        # uvloop's own object remembers the addresses after a reset.
        with self._transport.get_extra_info("socket").dup() as connection:
            return _ends_of(connection)


class PeerProtocol(HttpToolsProtocol):
    """Gives each request its `state.peer`."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.app_state = self.app_state | {"peer": Peer(transport)}


@cache
def method() -> Method | None:
    """The first that knows a connection of this very process as its own."""
    for ask in (by_socket, by_process):
        with (
            suppress(OSError),
            socket.create_server(("127.0.0.1", 0)) as listener,
            socket.create_connection(listener.getsockname()) as client,
        ):
            if ask(*reversed(_ends_of(client))):
                return ask
    return None


def by_socket(client: End, server: End) -> bool:
    """Linux finds a socket by its two ends, in the same time however many are open."""
    if sys.platform != "linux":
        return False
    family = socket.AF_INET if client[0].version == 4 else socket.AF_INET6
    ends = struct.pack("!HH16s16s", client[1], server[1], client[0].packed, server[0].packed)
    request = _REQUEST.pack(family, socket.IPPROTO_TCP, 1 << _ESTABLISHED, ends, _NO_COOKIE)
    header = _HEADER.pack(_HEADER.size + len(request), _SOCK_DIAG_BY_FAMILY, _NLM_F_REQUEST, 0, 0)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, _NETLINK_SOCK_DIAG) as kernel:
        kernel.settimeout(1)
        # Connected, it hears from nobody but the kernel.
        kernel.connect((0, 0))
        kernel.send(header + request)
        reply = kernel.recv(4096)
    if _HEADER.unpack_from(reply)[1] != _SOCK_DIAG_BY_FAMILY:
        return False
    state, account, inode = _REPLY.unpack_from(reply, _HEADER.size)
    # A closed socket is shown as root's, and a listener stands in for one that is gone.
    is_open = state == _ESTABLISHED and inode != 0
    return bool(is_open and account == os.geteuid() and account != _unmapped_account())


def by_process(client: End, server: End) -> bool:
    """For any system. It reads the sockets of each of the account's processes, the newest first."""
    account = psutil.Process().username()
    for pid in reversed(psutil.pids()):
        with suppress(psutil.Error):
            if (process := psutil.Process(pid)).username() == account and any(
                each.status == psutil.CONN_ESTABLISHED
                and (_end(each.laddr), _end(each.raddr)) == (client, server)
                for each in process.net_connections("tcp")
            ):
                return True
    return False


@cache
def _unmapped_account() -> int | None:
    """In a user namespace, the id under which all accounts from outside it appear."""
    mapping = Path("/proc/self/uid_map")
    if not mapping.exists() or _ALL_ACCOUNTS in mapping.read_text().split():
        return None
    return int(Path("/proc/sys/kernel/overflowuid").read_text())


def _ends_of(connection: socket.socket) -> tuple[End, End]:
    return _end(connection.getpeername()), _end(connection.getsockname())


def _end(address: tuple[Any, ...]) -> End:
    """An IPv6 socket that talks to an IPv4 address writes it as ::ffff:127.0.0.1."""
    host = ip_address(address[0])
    return getattr(host, "ipv4_mapped", None) or host, address[1]
