"""How an HTTP client reaches a URL: which certificates it trusts, and through which proxy.

httpx has one switch for both, and fails on common spellings in `no_proxy`, so they are read here.
"""

import ipaddress
import os
import socket
import ssl
from contextlib import suppress
from typing import Any
from urllib.request import getproxies

import httpx
from socksio import SOCKSError

from leadline_workers.simulators.base import SetupError

# A peer that vanished without closing the connection is found out after two minutes.
_KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPALIVE": 60, "TCP_KEEPINTVL": 15, "TCP_KEEPCNT": 4}
_DEFAULT_PORTS = {"http": 80, "https": 443}


class Transport(httpx.HTTPTransport):
    """A SOCKS proxy that hangs up is a lost connection like any other."""

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        try:
            return super().handle_request(request)
        except SOCKSError as error:
            raise _proxy_error(error) from error


class AsyncTransport(httpx.AsyncHTTPTransport):
    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        try:
            return await super().handle_async_request(request)
        except SOCKSError as error:
            raise _proxy_error(error) from error


def transport_settings(url: httpx.URL) -> dict[str, Any]:
    """The arguments of either transport. Raises SetupError for a variable that cannot be used."""
    keepalive = [
        (socket.IPPROTO_TCP, getattr(socket, name), value)
        for name, value in _KEEPALIVE.items()
        if hasattr(socket, name)
    ]
    return {
        # Loading the certificates is most of a client's cost, and plain HTTP needs none.
        "verify": url.scheme == "https" and _trusted_certificates(),
        "proxy": proxy_for(url),
        "socket_options": [(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1), *keepalive],
    }


def proxy_for(url: httpx.URL) -> httpx.Proxy | None:
    """A site's proxy is not meant for this machine's own servers."""
    proxies = getproxies()
    kind = url.scheme if url.scheme in proxies else "all"
    exempt = ["localhost", "127.0.0.0/8", "::1", *proxies.get("no", "").replace(",", " ").split()]
    if kind not in proxies or any(_covers(entry.lower(), url) for entry in exempt):
        return None
    address = proxies[kind] if "://" in proxies[kind] else f"http://{proxies[kind]}"
    with suppress(ValueError, httpx.InvalidURL):
        proxy = httpx.Proxy(address)
        if proxy.url.host and (proxy.url.port or 0) < 65536:
            return proxy
    # The value may hold a password.
    raise SetupError(
        f"{kind.upper()}_PROXY should be like http://host:port, with http, https, socks5 or "
        f"socks5h; to do without the proxy, add {url.host} to NO_PROXY"
    )


def _covers(entry: str, url: httpx.URL) -> bool:
    """Whether an entry of `no_proxy`, a domain, an address or a network, stands for the URL."""
    scheme, _, host = entry.rpartition("://")
    name, colon, port = host.rpartition(":")
    if colon and port.isdecimal() and (":" not in name or name.endswith("]")):
        if int(port) != (url.port or _DEFAULT_PORTS[url.scheme]):
            return False
        host = name
    if scheme not in ("", "all", url.scheme):
        return False
    with suppress(ValueError):
        network = ipaddress.ip_network(host.replace("[", "").replace("]", ""), strict=False)
        return ipaddress.ip_address(url.host) in network
    return host == "*" or f".{url.host}".endswith(f".{host.lstrip('*.').rstrip('/')}")


def _trusted_certificates() -> ssl.SSLContext:
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        file = os.environ.get("SSL_CERT_FILE")
        raise SetupError(
            f"SSL_CERT_FILE: cannot read PEM certificates from {file}: {error.strerror}"
        ) from None


def _proxy_error(error: SOCKSError) -> httpx.ProxyError:
    return httpx.ProxyError(f"the SOCKS proxy gave no proper answer: {error}")
