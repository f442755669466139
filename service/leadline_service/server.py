"""The HTTP server around the API."""

import asyncio
import socket
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import uvicorn

from leadline_service.api import accounts
from leadline_service.api.access import is_loopback
from leadline_service.api.app import create_app
from leadline_service.api.service import Service
from leadline_service.engine import EngineProcess
from leadline_service.store import Store
from leadline_workers.simulators.base import SetupError


class Server(uvicorn.Server):
    """Binds its port when it is made; 0 picks a free one. `serve_forever` handles signals."""

    def __init__(
        self,
        store: Store,
        host: str = "127.0.0.1",
        port: int = 0,
        broker: str | None = None,
        allow_hosts: Collection[str] = (),
        steps: bool | EngineProcess = True,
    ) -> None:
        if cause := _lacks_tokens(store, host, allow_hosts):
            raise SetupError(
                f"a server {cause} needs tokens; "
                "make one with: leadline token create NAME --role submitter"
            )
        self._socket = _listen(host, port)
        port = self._socket.getsockname()[1]
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        self.service = Service(store, f"{socket.gethostname()}:{port}", broker, steps)
        config = uvicorn.Config(
            create_app(self.service, allow_hosts if is_loopback(host) else None),
            log_config=None,
            access_log=False,
            server_header=False,
            http=accounts.PeerProtocol,
            ws="none",
            # Longer than a client's, so that no request meets a connection as it closes.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=5,
        )
        super().__init__(config)

    def serve_forever(self) -> None:
        self.run([self._socket])

    @contextmanager
    def in_background(self) -> Iterator["Server"]:
        thread = threading.Thread(target=self.serve_forever, name="server", daemon=True)
        thread.start()
        try:
            yield self
        finally:
            self.should_exit = True
            thread.join(10)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.service.waiting.close()
        await asyncio.sleep(0)
        await super().shutdown(sockets)


def _lacks_tokens(store: Store, host: str, allow_hosts: Collection[str]) -> str | None:
    if (allow_hosts or not is_loopback(host)) and not store.tokens.any_in_force():
        return f"that others reach as {', '.join(allow_hosts) or host}"
    if not store.tokens.ever_created() and accounts.method() is None:
        return "on a system that does not tell whose connections it has"
    return None


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise SetupError(f"cannot listen on {host} port {port}: {error.strerror}") from None
    # Accepted connections inherit it; without it each small reply waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
