"""The content of an input file."""

import gzip
import os
from dataclasses import dataclass
from pathlib import Path

from lagrelax.errors import InputError


@dataclass(frozen=True, eq=False)
class Source:
    """A file's content: decompressed, in UTF-8, with every line ended by a line feed."""

    path: str
    data: bytes

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Source":
        """Read a file, plain or compressed."""
        data = Path(path).read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
        return cls(os.fspath(path), data.replace(b"\r\n", b"\n"))

    def error(self, cause: str, *, line: int | None = None) -> InputError:
        """The error to raise for bad content, naming the file and the line."""
        return InputError(f"{self.path}{'' if line is None else f', line {line}'}: {cause}")
