"""Evidence from line breaks, for guessing a format. Reading itself pays them no heed."""

import io
from collections.abc import Iterable, Iterator
from itertools import islice

from lagrelax import Source

OTHER_LAYOUT = "its lines break as those of another layout would"

# Other layouts that have the same length by design or by chance give themselves away early.
_TOKENS_SEEN = 2_000
_LINES_COMPARED = 50


def breaks_contradict(source: Source, record_starts: Iterable[int]) -> bool:
    """Whether a record starts within a line, given the tokens' positions in rising order.

    Text that is wrapped at a fixed count of numbers says nothing either way.
    """
    lengths, position = _line_lengths(source), 0
    for start in record_starts:
        if start > _TOKENS_SEEN:
            break
        while position < start:
            position += next(lengths, start - position)
        if position > start:
            first_lines = list(islice(_line_lengths(source), _LINES_COMPARED))
            return len(set(first_lines[:-1])) > 1 or first_lines[-1] > first_lines[0]
    return False


def _line_lengths(source: Source) -> Iterator[int]:
    counts = (len(line.partition(b"#")[0].split()) for line in io.BytesIO(source.data))
    return filter(None, counts)
