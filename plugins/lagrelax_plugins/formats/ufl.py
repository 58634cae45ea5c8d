"""Facility location files, in OR-Library's layout and in UflLib's."""

import re

import numpy as np

from lagrelax import FloatArray, Format, Problem, Source
from lagrelax_plugins.families.ufl import facility_location
from lagrelax_plugins.formats.line_layout import OTHER_LAYOUT, breaks_contradict
from lagrelax_plugins.formats.number_stream import NumberStream, leading_counts

_USUAL_NAMES = re.compile(r"cap(\d+|[abc])\b|g[as]\d+[abc]-\d|m[o-t]\d\b")
_TITLE = re.compile(rb"\s*FILE:[^\n]*")


class Ufl(Format):
    """Uncapacitated facility location, in OR-Library's layout or UflLib's."""

    name = "ufl"

    def matches_content(self, source: Source) -> bool:
        if _TITLE.match(source.data):
            return True
        if (header := leading_counts(source, 2)) is None:
            return False
        (sites, customers), stream = header
        return min(sites, customers) > 0 and stream.remaining == 2 * sites + customers * (sites + 1)

    def matches_name(self, name: str) -> bool:
        return super().matches_name(name) or bool(_USUAL_NAMES.match(name))

    def doubt(self, source: Source, name: str) -> str | None:
        """OR-Library's capacitated files have this layout, and names such as cap41 too."""
        if _TITLE.match(source.data) or (header := leading_counts(source, 2)) is None:
            return None
        (sites, customers), stream = header
        if not name.startswith(self.name) and _capacities_may_bind(stream, sites, customers):
            return "its capacities may bind, and ufl ignores them"
        first_customer = 2 + 2 * sites
        starts = [2, 4, *range(first_customer, 2 + stream.remaining, sites + 1)[:3]]
        if not self.matches_name(name) and breaks_contradict(source, starts):
            return OTHER_LAYOUT
        return None

    def read(self, source: Source) -> Problem:
        stream = NumberStream(source)
        title = _TITLE.match(source.data)
        if title:
            stream.skip(len(title[0].partition(b"#")[0].split()), "the title")
        sites = stream.count("the number of sites", at_least=1)
        customers = stream.count("the number of customers", at_least=1)
        if title:
            return facility_location(*_read_by_sites(stream, sites, customers))
        start = stream.position
        problem = facility_location(*_read_by_customers(stream, sites, customers))
        stream.position = start
        if _capacities_may_bind(stream, sites, customers):
            source.warn("the capacities are ignored, though some are below the total demand")
        return problem


def _capacities_may_bind(stream: NumberStream, sites: int, customers: int) -> bool:
    """Uncapacitated files hold a word, zeros or the total demand in their place."""
    capacities = stream.values_at(stream.position + 2 * np.arange(sites))
    demands = stream.values_at(stream.position + 2 * sites + (sites + 1) * np.arange(customers))
    # A capacity that was printed as the total may fall short of it by rounding.
    return bool(capacities.any() and (capacities < (1 - 1e-12) * np.abs(demands).sum()).any())


def _read_by_customers(
    stream: NumberStream, sites: int, customers: int
) -> tuple[FloatArray, FloatArray]:
    stream.require(2 * sites + customers * (sites + 1), _claim(sites, customers))
    # Capacities are passed over unread, since some copies hold a word there.
    positions = stream.position + 1 + 2 * np.arange(sites)
    opening = stream.floats_at(positions, "the opening cost of site {}")
    stream.skip(2 * sites, "the sites")
    service = np.empty((customers, sites))
    for number, costs in enumerate(service, start=1):
        stream.floats(1, f"the demand of customer {number}")
        costs[:] = stream.floats(sites, f"the cost from site {{}} to customer {number}")
    stream.finish("the last customer")
    return opening, service.T


def _read_by_sites(
    stream: NumberStream, sites: int, customers: int
) -> tuple[FloatArray, FloatArray]:
    _expect(stream, 0, "the third number of the header")
    stream.require(sites * (customers + 2), _claim(sites, customers))
    opening, service = np.empty(sites), np.empty((sites, customers))
    for number, costs in enumerate(service, start=1):
        _expect(stream, number, f"the number of site {number}")
        opening[number - 1] = stream.floats(1, f"the opening cost of site {number}")[0]
        costs[:] = stream.floats(customers, f"the cost from site {number} to customer {{}}")
    stream.finish("the last site")
    return opening, service


def _expect(stream: NumberStream, value: int, what: str) -> None:
    if stream.floats(1, what)[0] != value:
        raise stream.unexpected(stream.position - 1, what, str(value))


def _claim(sites: int, customers: int) -> str:
    return f"{sites:,} sites and {customers:,} customers"
