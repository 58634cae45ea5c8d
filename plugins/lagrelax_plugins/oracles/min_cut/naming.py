"""The names of cuts and edges. Cities count from 1 in names, and from 0 elsewhere."""

import re

import numpy as np

from lagrelax import BoolArray, InputError

_CITY = r"[1-9][0-9]{0,8}"
_RANGE = rf"{_CITY}(?:-{_CITY})?"
_CUT = re.compile(rf"cut({_RANGE}(?:,{_RANGE})*)")
_EDGE = re.compile(rf"e({_CITY})_({_CITY})")


def cut_name(inside: BoolArray) -> str:
    """The cities of the smaller side, as in ``cut3-5,9``."""
    if (2 * inside.sum(), inside[0]) > (inside.size, False):
        inside = ~inside
    ranges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2).tolist()
    return "cut" + ",".join(f"{a + 1}-{b}" if a + 1 < b else f"{b}" for a, b in ranges)


def cut_of(name: str, size: int) -> BoolArray:
    inside = np.zeros(size, dtype=bool)
    match = _CUT.fullmatch(name)
    ranges = [[*map(int, part.split("-"))] for part in match[1].split(",")] if match else []
    for ends in ranges:
        inside[ends[0] - 1 : ends[-1]] = True
    if not (0 < inside.sum() < size and all(ends[0] <= ends[-1] <= size for ends in ranges)):
        raise InputError(f"there is no cut {name!r}")
    return inside


def edge_name(tail: int, head: int) -> str:
    return f"e{min(tail, head) + 1}_{max(tail, head) + 1}"


def edge_of(name: str, size: int) -> tuple[int, int]:
    match = _EDGE.fullmatch(name)
    if not (match and int(match[1]) < int(match[2]) <= size):
        raise InputError(f"there is no edge {name!r}")
    return int(match[1]) - 1, int(match[2]) - 1
