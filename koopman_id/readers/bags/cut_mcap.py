"""Reading an MCAP file front to back, as one without its index must be read."""

import io
import struct
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, Schema

from koopman_id.readers.bags.storage import Record, Topic

MAGIC = b"\x89MCAP0\r\n"
_FRAME = struct.Struct("<BQ")  # Opcode and length.
_MESSAGE = struct.Struct("<HIQQ")  # Channel, sequence, receive time and publish time.
_DAMAGE = (McapError, struct.error, ValueError, KeyError, RuntimeError, zstandard.ZstdError)


class CutMcap:
    """Every whole message of the file, those in a chunk that was cut short included."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.damaged = True
        self.topics = {name: topic for name, topic, _ in self._messages()}

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        for name, _, body in self._messages():
            if name in topics:
                yield Record(name, _MESSAGE.unpack_from(body)[2], body[_MESSAGE.size :])

    def _messages(self) -> Iterator[tuple[str, Topic, bytes]]:
        schemas: dict[int, Topic] = {0: Topic("")}
        channels: dict[int, tuple[str, Topic]] = {}
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            try:
                for opcode, body in _whole_records(file, self._path.stat().st_size):
                    if opcode == Opcode.MESSAGE:
                        yield *channels[_MESSAGE.unpack_from(body)[0]], body
                    elif opcode == Opcode.SCHEMA:
                        schema = Schema.read(_stream(body))
                        schemas[schema.id] = Topic(schema.name, schema.data.decode())
                    elif opcode == Opcode.CHANNEL:
                        channel = Channel.read(_stream(body))
                        channels[channel.id] = channel.topic, schemas[channel.schema_id]
                    elif opcode == Opcode.DATA_END:
                        self.damaged = False
                        return
            except _DAMAGE:
                return


def _whole_records(file: BinaryIO, size: int) -> Iterator[tuple[int, bytes]]:
    """Opcodes and bodies, with each chunk opened. A zero opcode is space never written to."""
    while len(frame := file.read(_FRAME.size)) == _FRAME.size and frame[0]:
        opcode, length = _FRAME.unpack(frame)
        body = file.read(min(length, size))
        if opcode == Opcode.CHUNK:
            content = _decompressed(Chunk.read(_stream(body)))
            yield from _whole_records(io.BytesIO(content), len(content))
        elif len(body) == length:
            yield opcode, body


def _decompressed(chunk: Chunk) -> bytes:
    """Streaming decompressors give what they can of a frame that ends early."""
    if chunk.compression == "zstd":
        return zstandard.ZstdDecompressor().decompressobj().decompress(chunk.data)
    if chunk.compression == "lz4":
        return bytes(lz4.frame.LZ4FrameDecompressor().decompress(chunk.data))
    return chunk.data


def _stream(body: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(body))
