"""The content of an input file. This is the one place that reads input."""

import codecs
import importlib
import io
import os
import stat
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import BinaryIO

from lagrelax.errors import InputError

MAX_FILE_BYTES = 16 << 30
MAX_BYTES = 2 << 30
"""The most that an archive or a pipe may yield."""
MAX_EXPANSION = 250
"""Real instances expand far less, and this stops a bomb long before `MAX_BYTES`."""
ALWAYS_ALLOWED_BYTES = 64 << 20

_CHUNK = 1 << 20
# Magic bytes, and the name and the standard module of each compression.
_COMPRESSIONS = {
    b"\x1f\x8b": ("gzip", "gzip"),
    b"\xfd7zXZ\x00": ("xz", "lzma"),
    **{b"BZh%d" % level: ("bzip2", "bz2") for level in range(1, 10)},
}
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Which of the first four bytes are zero, in text that begins with Latin characters.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}

_opened: ContextVar[list[str] | None] = ContextVar("opened", default=None)


@contextmanager
def opened_files() -> Iterator[list[str]]:
    """Collect the real path of each file that `Source.open` reads within the block."""
    outer, paths = _opened.get(), list[str]()
    token = _opened.set(paths)
    try:
        yield paths
    finally:
        _opened.reset(token)
        if outer is not None:
            outer += paths


@dataclass(frozen=True, eq=False)
class Source:
    """A file's content: decompressed, in UTF-8, with a line feed as the only line ending."""

    path: str
    data: bytes

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Source":
        """Read a text file in UTF-8, UTF-16, UTF-32 or Latin-1: plain, gzip, bzip2 or xz.

        An archive may yield 64 MiB or 250 times the bytes read so far, and at most 2 GiB.
        """
        name = os.fspath(path)
        try:
            data = _as_text(_decompressed(_stored(name)))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if (paths := _opened.get()) is not None:
            paths.append(os.path.realpath(name))
        return cls(name, data)

    def error(self, cause: str, *, line: int | None = None) -> InputError:
        """The error to raise for bad content, naming the file and the line."""
        return InputError(self._located(cause, line))

    def warn(self, remark: str, *, line: int | None = None) -> None:
        """Tell the user of a choice that was made in reading, naming the file and the line."""
        warnings.warn(self._located(remark, line), stacklevel=2)

    def line_at(self, offset: int) -> int:
        """The line, counted from 1, that holds the byte at `offset` of `data`."""
        return self.data.count(b"\n", 0, offset) + 1

    def _located(self, text: str, line: int | None) -> str:
        return f"{self.path}{'' if line is None else f', line {line}'}: {text}"

    def __repr__(self) -> str:
        return f"<Source {self.path!r}, {len(self.data)} bytes>"


def _stored(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            is_regular = stat.S_ISREG(status.st_mode)
            if status.st_size > MAX_FILE_BYTES:
                raise OSError(0, f"it is larger than the limit of {MAX_FILE_BYTES >> 30} GiB")
            data = file.read() if is_regular else _read_within(file, lambda: MAX_BYTES)
    except FileNotFoundError:
        raise InputError("no such file") from None
    except IsADirectoryError:
        raise InputError("this is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}") from None
    if data is None:
        raise InputError(f"the stream is longer than {MAX_BYTES >> 20:,} MiB; save it as a file")
    return data


def _read_within(stream: BinaryIO, limit: Callable[[], int]) -> bytes | None:
    """All of `stream`, or None as soon as it passes `limit`."""
    collected = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if collected.tell() + len(chunk) > limit():
            return None
        collected.write(chunk)
    return collected.getvalue()


def _decompressed(stored: bytes) -> bytes:
    magic = next(filter(stored.startswith, _COMPRESSIONS), None)
    if magic is None:
        return stored
    kind, module = _COMPRESSIONS[magic]
    archive = io.BytesIO(stored)

    def limit() -> int:
        return min(MAX_BYTES, max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * archive.tell()))

    try:
        with importlib.import_module(module).open(archive) as stream:
            data = _read_within(stream, limit)
    except ImportError:
        raise InputError(f"this Python cannot read {kind}; decompress the file first") from None
    except EOFError:
        raise InputError(f"the {kind} archive is truncated") from None
    except MemoryError:
        raise
    except Exception as error:  # Each library has an error class of its own.
        raise InputError(f"the {kind} archive is corrupt: {error}") from None
    if data is None:
        raise InputError(
            f"the {kind} archive expands to more than the limit of {limit() >> 20:,} MiB; "
            "if it is genuine, decompress it first"
        )
    return data


def _as_text(data: bytes) -> bytes:
    data = _as_utf8(data)
    if b"\0" in data:
        raise InputError("not a text file, nor one compressed with gzip, bzip2 or xz")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data or data.isspace():
        raise InputError("the file is empty")
    return data


def _as_utf8(data: bytes) -> bytes:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    wide = next(marked, None) or _wide_encoding(data)
    if wide is not None:
        try:
            return data.decode(wide).encode()
        except UnicodeDecodeError as error:
            raise InputError(f"not valid {wide[:6].upper()} text: {error.reason}") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            return data.decode("latin-1").encode()
    return data


def _wide_encoding(data: bytes) -> str | None:
    if len(data) < 4:
        return None
    return _ZERO_PATTERNS.get((not data[0], not data[1], not data[2], not data[3]))
