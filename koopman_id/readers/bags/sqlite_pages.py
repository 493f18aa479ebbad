"""The rows in the leaf pages of a SQLite file, found without the trees above them.

SQLite itself cannot read a file that is cut short: the pages that lead to the oldest rows may have
been written last. The layout is SQLite's stable file format, version 3.
"""

import struct
from collections.abc import Iterator
from mmap import mmap

Value = int | str | bytes | None

_TABLE_LEAF = 0x0D
_INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)  # By serial type; 7 is a float, 8 and 9 constants.


class Pages:
    """A database file's bytes, which may end anywhere after its header.

    Attributes:
        stated_size: The bytes that the file has if it is whole.
    """

    def __init__(self, content: mmap | bytes) -> None:
        self._content = content
        size, reserved, stated = struct.unpack_from(">H2xB7xI", content, 16)
        self._size = 65536 if size == 1 else max(size, 512)
        self._usable = self._size - reserved
        self._count = len(content) // self._size
        self.stated_size = stated * self._size

    def cells(self) -> Iterator[int]:
        """Where each row of any table but the schema's starts."""
        for page in range(self._size, self._count * self._size, self._size):
            if self._content[page] == _TABLE_LEAF:
                (count,) = struct.unpack_from(">H", self._content, page + 3)
                if 8 + 2 * count <= self._size:
                    offsets = struct.unpack_from(f">{count}H", self._content, page + 8)
                    yield from (page + offset for offset in offsets)

    def row(self, cell: int) -> tuple[Value, ...]:
        """The row id and the other columns, or nothing if the row is not whole."""
        try:
            length, position = _varint(self._content, cell)
            row_id, position = _varint(self._content, position)
            # The record leaves an integer primary key empty, since that is the row id.
            return (row_id, *_values(self._payload(position, length))[1:])
        except (IndexError, ValueError):
            return ()

    def _payload(self, position: int, length: int) -> bytes:
        """The part in the cell, and the rest from its chain of overflow pages."""
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        local = length if length <= most else least + (length - least) % (self._usable - 4)
        local = local if local <= most else least
        payload, link = bytearray(self._content[position : position + local]), position + local
        while len(payload) < length:
            page = int.from_bytes(self._content[link : link + 4], "big")
            if not 1 < page <= self._count or length > len(self._content):
                raise ValueError("the row runs past the end of the file")
            link = (page - 1) * self._size
            payload += self._content[link + 4 : link + self._usable]
        return bytes(payload[:length])


def _values(record: bytes) -> list[Value]:
    start, position = _varint(record, 0)
    header_end = start
    values: list[Value] = []
    while position < header_end:
        kind, position = _varint(record, position)
        size = _INTEGER_SIZES[kind] if kind < 12 else (kind - 12) // 2
        field = record[start : start + size]
        start += size
        if kind >= 12:
            values.append(field.decode() if kind % 2 else field)
        elif kind in (0, 7):
            values.append(None)
        else:
            values.append(kind - 8 if kind >= 8 else int.from_bytes(field, "big", signed=True))
    if start != len(record):
        raise ValueError("the fields do not fill the record")
    return values


def _varint(content: bytes | mmap, position: int) -> tuple[int, int]:
    """A big-endian number of seven bits a byte, and the position after it."""
    value = 0
    for index in range(position, position + 8):
        value = value << 7 | content[index] & 0x7F
        if content[index] < 0x80:
            return value, index + 1
    return value << 8 | content[position + 8], position + 9
