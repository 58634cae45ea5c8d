"""Files that are a stream of numbers, which may wrap over lines freely."""

import math
import re
from itertools import islice
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from lagrelax import FloatArray, IndexArray, InputError, Source
from lagrelax_kernels.tokeniser import locate, tokenise

_TOKEN_OR_COMMENT = re.compile(rb"#[^\n]*|([^\s#]+)")
_LONGEST_QUOTE = 24

# Several formats may look at one file before one of them reads it.
_tokens: WeakKeyDictionary[Source, tuple[NDArray[np.int32], FloatArray]] = WeakKeyDictionary()


def starts_with_counts(source: Source, how_many: int) -> bool:
    """Whether the first tokens are all digits. It looks no further, so ask this first."""
    tokens = (match[1] for match in _TOKEN_OR_COMMENT.finditer(source.data) if match[1])
    first = list(islice(tokens, how_many))
    return len(first) == how_many and all(token.isdigit() for token in first)


class NumberStream:
    """A cursor over a file's tokens. Errors name the file, the line and what was expected.

    Each `what` completes a sentence, as in "the number of rows". For several numbers, ``{}`` in
    it stands for the place, from 1, of the one at fault. A word is an error only once it is read.
    """

    position: int
    """The next token. Set it to go back."""

    def __init__(self, source: Source) -> None:
        if source not in _tokens:
            _tokens[source] = tokenise(source.data)
        self._source = source
        self._codes, self._others = _tokens[source]
        self.position = 0

    @property
    def remaining(self) -> int:
        """How many tokens are left."""
        return self._codes.size - self.position

    @property
    def codes(self) -> NDArray[np.int32]:
        """The tokens that are left: whole numbers as themselves, all else as negative codes."""
        return self._codes[self.position :]

    def count(self, what: str, *, at_least: int = 0) -> int:
        """Read a whole number. It may be huge: call `require` before allocating."""
        value = float(self.floats(1, what)[0])
        if value < at_least or not value.is_integer():
            raise self.unexpected(self.position - 1, what, f"a whole number of {at_least} or more")
        return int(value)

    def floats(self, count: int, what: str) -> FloatArray:
        """Read finite numbers."""
        start = self._advance(count, what)
        return self.floats_at(np.arange(start, self.position), what)

    def floats_at(self, positions: IndexArray, what: str) -> FloatArray:
        """The finite numbers at these positions. The cursor stays where it is."""
        values = self.values_at(positions)
        bad = ~np.isfinite(values)
        if bad.any():
            first = int(bad.argmax())
            expected = "a number" if math.isnan(values[first]) else "a finite number"
            raise self.unexpected(int(positions[first]), what.format(first + 1), expected)
        return values

    def values_at(self, positions: IndexArray) -> FloatArray:
        """Whatever stands at these positions, with NaN for a word."""
        codes = self._codes[positions]
        values = codes.astype(np.float64)
        others = np.flatnonzero(codes < 0)
        values[others] = self._others[-1 - codes[others]]
        return values

    def skip(self, count: int, what: str) -> None:
        """Pass over tokens, be they numbers or words."""
        self._advance(count, what)

    def require(self, count: int, claim: str) -> None:
        """Refuse the header's `claim`, such as "90 columns", unless `count` tokens are left."""
        if count > self.remaining:
            raise self.error(
                self.position - 1,
                f"the header claims {claim}, but only {self.remaining:,} numbers follow; "
                "the file is truncated or the header is wrong",
            )

    def finish(self, last: str) -> None:
        """Refuse any token after `last`, such as "the last column"."""
        if self.remaining:
            token = self.quote(self.position)
            raise self.error(self.position, f"trailing data after {last}, starting with {token}")

    def error(self, position: int, cause: str) -> InputError:
        """The error to raise for the token at `position`."""
        start, _ = locate(self._source.data, position)
        return self._source.error(cause, line=self._source.line_at(start))

    def unexpected(self, position: int, what: str, expected: str) -> InputError:
        """The error for a token that is not what it must be."""
        return self.error(position, f"{what} must be {expected}, not {self.quote(position)}")

    def truncated(self, what: str) -> InputError:
        """The error for a file that ends too early."""
        return self.error(self._codes.size - 1, f"the file is truncated: it ends before {what}")

    def quote(self, position: int) -> str:
        """The token at `position`, fit to stand in a message."""
        start, end = locate(self._source.data, position)
        text = self._source.data[start : min(end, start + _LONGEST_QUOTE)].decode(errors="ignore")
        return repr(text + "..." * (end - start > _LONGEST_QUOTE))

    def _advance(self, count: int, what: str) -> int:
        if count > self.remaining:
            raise self.truncated(what.format(self.remaining + 1))
        self.position += count
        return self.position - count


def leading_counts(source: Source, how_many: int) -> tuple[list[int], NumberStream] | None:
    """The whole numbers that a file starts with and the stream after them, if it has them."""
    if not starts_with_counts(source, how_many):
        return None
    stream = NumberStream(source)
    try:
        return [stream.count("a count") for _ in range(how_many)], stream
    except InputError:
        return None
