"""The .flow format."""

import math
import re

import lagrelax
from lagrelax_flow.network import Arc, Commodity, Network

_FIRST_LINE = re.compile(rb"(?:\s|#[^\n]*)*+(arc|commodity)\s", re.IGNORECASE)
_USAGE = {"arc": "arc TAIL HEAD COST CAPACITY", "commodity": "commodity SOURCE SINK DEMAND"}


class FlowFormat(lagrelax.Format):
    """Multicommodity flow: one arc or one commodity on each line."""

    name = "flow"

    def matches_content(self, source: lagrelax.Source) -> bool:
        return bool(_FIRST_LINE.match(source.data))

    def read(self, source: lagrelax.Source) -> lagrelax.Problem:
        network = Network([], [])
        for line, text in enumerate(source.data.decode().split("\n"), start=1):
            if not (words := text.partition("#")[0].split()):
                continue
            kind = words[0].lower()
            if len(words) != len(_USAGE.get(kind, "").split()):
                raise source.error(f"expected {' or '.join(_USAGE.values())}", line=line)
            numbers = [_number(source, word, line) for word in words[3:]]
            if kind == "arc":
                network.arcs.append(Arc(words[1], words[2], *numbers))
            else:
                network.commodities.append(Commodity(words[1], words[2], *numbers))
        if not (network.arcs and network.commodities):
            raise source.error("a network needs an arc and a commodity")
        return network.problem()


def _number(source: lagrelax.Source, word: str, line: int) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise source.error(f"expected a number of 0 or more, not {word!r}", line=line)
    return value
