"""Writes generated stochastic programs as SMPS files. Each function returns its .sto file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

# The random values of one outcome, by column and row. The column "RHS" stands for the sides.
Outcome = Mapping[tuple[str, str], float]


class Program:
    """Rows and columns are added period by period."""

    def __init__(self) -> None:
        self._rows, self._bounds, self._sides = list[str](), list[str](), list[str]()
        self._columns: dict[str, list[str]] = {}
        self._firsts: list[tuple[int, int]] = []
        self._random: list[str] = []

    def period(self) -> None:
        self._firsts.append((len(self._columns), len(self._rows)))

    def column(self, name: str, cost: float = 0.0, upper: float | None = None) -> str:
        self._columns[name] = [f" {name} COST {cost}"]
        self._bounds += [] if upper is None else [f" UP BND {name} {upper}"]
        return name

    def binary(self, name: str, cost: float) -> str:
        self._bounds.append(f" BV BND {name}")
        return self.column(name, cost)

    def row(self, name: str, terms: Mapping[str, float], kind: str, side: float = 0.0) -> str:
        self._rows.append(f" {kind} {name}")
        self._sides.append(f" RHS {name} {side}")
        for column, value in terms.items():
            self._columns[column].append(f" {column} {name} {value}")
        return name

    def outcomes(self, outcomes: Sequence[Outcome]) -> None:
        """Of the present period. They are equally likely."""
        period = len(self._firsts)
        for each in outcomes:
            self._random.append(f" BL B{period} T{period} {1 / len(outcomes)}")
            self._random += [f" {column} {row} {value}" for (column, row), value in each.items()]

    def write(self, stem: Path) -> Path:
        names, columns = [*self._columns], [e for own in self._columns.values() for e in own]
        periods = [
            f" {names[column]} {self._rows[row].split()[1]} T{number}"
            for number, (column, row) in enumerate(self._firsts, start=1)
        ]
        core = ["ROWS", " N COST", *self._rows, "COLUMNS", *columns, "RHS", *self._sides]
        for suffix, lines in {
            ".cor": [f"NAME {stem.name}", *core, "BOUNDS", *self._bounds],
            ".tim": [f"TIME {stem.name}", "PERIODS", *periods],
            ".sto": [f"STOCH {stem.name}", "BLOCKS DISCRETE", *self._random],
        }.items():
            stem.with_suffix(suffix).write_text("\n".join([*lines, "ENDATA", ""]))
        return stem.with_suffix(".sto")


def plants(stem: Path, scenarios: int, sites: int = 20, towns: int = 30, seed: int = 0) -> Path:
    """Capacity is bought first. Each town's demand is then shipped to it, or dearly missed."""
    random, program = np.random.default_rng(seed), Program()
    places, usual = random.random((sites + towns, 2)), random.uniform(5, 35, towns)
    program.period()
    sizes = [program.column(f"size{i}", random.uniform(3, 6)) for i in range(sites)]
    program.row("budget", dict.fromkeys(sizes, 1), "L", 2 * usual.sum())
    program.period()
    distances = 20 * np.linalg.norm(places[:sites, None] - places[sites:], axis=2)
    ways = [
        [program.column(f"ship{i}_{j}", distances[i, j]) for j in range(towns)]
        for i in range(sites)
    ]
    for i, own in enumerate(ways):
        program.row(f"supply{i}", dict.fromkeys(own, 1) | {sizes[i]: -1}, "L")
    for j, own in enumerate(zip(*ways, strict=True)):
        program.row(f"need{j}", dict.fromkeys([*own, program.column(f"miss{j}", 60)], 1), "G")
    needs = usual * random.lognormal(0, 0.5, (scenarios, towns))
    program.outcomes([{("RHS", f"need{j}"): v for j, v in enumerate(e.round(2))} for e in needs])
    return program.write(stem)


def network(stem: Path, scenarios: int, links: int = 80, pairs: int = 80, seed: int = 0) -> Path:
    """A budget of capacity is spread over links, so that the fewest calls find no free route."""
    random, program = np.random.default_rng(seed), Program()
    program.period()
    added = [program.column(f"add{e}") for e in range(links)]
    program.row("budget", dict.fromkeys(added, 1), "L", 22 * pairs)
    program.period()
    users: list[list[str]] = [[] for _ in added]
    for k in range(pairs):
        routes = [program.column(f"route{k}_{r}") for r in range(6)]
        for each in routes:
            for link in random.choice(links, random.integers(2, 5), replace=False):
                users[link].append(each)
        program.row(f"calls{k}", dict.fromkeys([*routes, program.column(f"lost{k}", 1)], 1), "E")
    for e, own in enumerate(users):
        program.row(f"link{e}", dict.fromkeys(own, 1) | {added[e]: -1}, "L", random.integers(5))
    calls = random.exponential(random.uniform(2, 20, pairs), (scenarios, pairs))
    program.outcomes([{("RHS", f"calls{k}"): v for k, v in enumerate(e.round(2))} for e in calls])
    return program.write(stem)


def servers(stem: Path, scenarios: int, sites: int = 10, clients: int = 40, seed: int = 0) -> Path:
    """Sites are opened first. Each client that then turns up goes to one, which may overflow."""
    random, program = np.random.default_rng(seed), Program()
    loads = random.integers(1, 26, (sites, clients))
    program.period()
    opened = [program.binary(f"open{i}", random.integers(40, 81)) for i in range(sites)]
    program.row("most", dict.fromkeys(opened, 1), "L", sites)
    program.period()
    ways = [
        [program.binary(f"serve{i}_{j}", -load) for j, load in enumerate(own)]
        for i, own in enumerate(loads)
    ]
    for i, own in enumerate(ways):
        extra = {opened[i]: -4 * clients, program.column(f"over{i}", 1000): -1}
        program.row(f"room{i}", dict(zip(own, loads[i], strict=True)) | extra, "L")
    for j, own in enumerate(zip(*ways, strict=True)):
        program.row(f"client{j}", dict.fromkeys(own, 1), "E")
    present = random.integers(2, size=(scenarios, clients))
    program.outcomes([{("RHS", f"client{j}"): v for j, v in enumerate(e)} for e in present])
    return program.write(stem)


def rivers(stem: Path, branches: Sequence[int], lakes: int = 8, seed: int = 0) -> Path:
    """Lakes in cascades meet the demand for power, with thermal plants of rising cost."""
    random, program, before = np.random.default_rng(seed), Program(), list[str]()
    rain, yields = random.uniform(10, 30, lakes), random.uniform(0.5, 1.5, lakes)
    for t, count in enumerate([1, *branches]):
        program.period()
        stored, used, spilt = (
            [program.column(f"{kind}{t}_{i}", 0, most) for i in range(lakes)]
            for kind, most in (("store", 90), ("use", 70), ("spill", None))
        )
        for i in range(lakes):
            terms = {stored[i]: 1, used[i]: 1, spilt[i]: 1} | ({before[i]: -1} if t else {})
            terms |= {used[i - 1]: -1, spilt[i - 1]: -1} if i % 4 else {}
            program.row(f"lake{t}_{i}", terms, "E", rain[i] + 30 * (t == 0))
        burnt = [program.column(f"burn{t}_{g}", 10 * 1.35**g, 4 * lakes) for g in range(12)]
        terms = dict.fromkeys([*burnt, program.column(f"dark{t}", 2000)], 1.0)
        program.row(f"load{t}", terms | dict(zip(used, yields, strict=True)), "G", 75 * lakes)
        flows = (
            rain * random.lognormal(0, 0.5, (count, 1)) * random.lognormal(0, 0.3, (count, lakes))
        )
        if t:
            program.outcomes([{("RHS", f"lake{t}_{i}"): v for i, v in enumerate(e)} for e in flows])
        before = stored
    return program.write(stem)


def factory(stem: Path, branches: Sequence[int], goods: int = 20, seed: int = 0) -> Path:
    """Goods are made a period before their demand is known, and all demand must be met."""
    random, program = np.random.default_rng(seed), Program()
    usual, hours = random.uniform(50, 150, goods), random.uniform(0, 1, (4, goods)) ** 2
    made, kept = list[str](), list[str]()
    for t, count in enumerate([1, *branches]):
        program.period()
        stock = [program.column(f"keep{t}_{i}", random.uniform(0.2, 1)) for i in range(goods)]
        new = [program.column(f"make{t}_{i}", random.uniform(4, 6)) for i in range(goods)]
        for m, own in enumerate(hours):
            terms = dict(zip(new, own, strict=True)) | {program.column(f"over{t}_{m}", 9): -1}
            program.row(f"machine{t}_{m}", terms, "L", own @ usual)
        for i in range(goods):
            terms = {stock[i]: -1.0} | ({kept[i]: 0.98, made[i]: 1} if t else {})
            program.row(f"sell{t}_{i}", terms, "E")
        needs = usual * random.uniform(0.5, 1.4, (count, goods))
        if t:
            program.outcomes([{("RHS", f"sell{t}_{i}"): v for i, v in enumerate(e)} for e in needs])
        made, kept = new, stock
    return program.write(stem)


def savings(stem: Path, branches: Sequence[int], assets: int = 10, seed: int = 0) -> Path:
    """Assets with random returns are traded at a fee, and a final shortfall is ever dearer."""
    random, program, before = np.random.default_rng(seed), Program(), list[str]()
    risks = np.linspace(0.01, 0.25, assets)
    for t, count in enumerate([1, *branches]):
        program.period()
        held, bought, sold = (
            [program.column(f"{kind}{t}_{i}") for i in range(assets)]
            for kind in ("hold", "buy", "sell")
        )
        for i in range(assets):
            terms = {held[i]: 1.0, bought[i]: -1, sold[i]: 1} | ({before[i]: -1} if t else {})
            program.row(f"asset{t}_{i}", terms, "E")
        terms = dict.fromkeys(bought, 1.005) | dict.fromkeys(sold, -0.995)
        program.row(f"cash{t}", terms, "E", 1e4 if t else 1e6)
        if t == len(branches):
            wealth = program.column("wealth", -1)
            program.row("total", dict.fromkeys(held, 1) | {wealth: -1}, "E")
            for k, goal in enumerate((1.2e6, 1.1e6, 1e6, 0.9e6)):
                program.row(
                    f"goal{k}", {wealth: 1, program.column(f"short{k}", k + 1): 1}, "G", goal
                )
        returns = np.exp(risks * (0.2 + random.normal(0, 1, (count, assets))))
        keys = [(before[i], f"asset{t}_{i}") for i in range(assets * (t > 0))]
        if t:
            program.outcomes([dict(zip(keys, -each, strict=True)) for each in returns])
        before = held
    return program.write(stem)


def farm(stem: Path, scenarios: int, crops: int = 60, seed: int = 0) -> Path:
    """Land is sown before the yields are known. The harvest is fed, sold, or made up by buying."""
    random, program = np.random.default_rng(seed), Program()
    usual, prices = random.uniform(2, 20, crops), random.uniform(30, 60, crops)
    program.period()
    sown = [program.column(f"sow{i}", 25 * usual[i]) for i in range(crops)]
    program.row("land", dict.fromkeys(sown, 1), "L", 50 * crops)
    program.period()
    fed = [program.column(f"feed{i}") for i in range(crops)]
    for i, price in enumerate(prices):
        sold = [program.column(f"sell{i}_{k}", -price * 0.7**k, 150 + 50 * k) for k in range(4)]
        terms = {sown[i]: usual[i], fed[i]: -1, program.column(f"buy{i}", 1.5 * price): 1}
        program.row(f"crop{i}", terms | dict.fromkeys(sold, -1), "G")
    for k in range(12):
        contents = dict(zip(fed, random.random(crops).round(2), strict=True))
        program.row(f"nutrient{k}", contents, "G", 40 * crops)
    yields = usual * random.lognormal(0, 0.3, (scenarios, crops))
    keys = [(each, f"crop{i}") for i, each in enumerate(sown)]
    program.outcomes([dict(zip(keys, each.round(2), strict=True)) for each in yields])
    return program.write(stem)


def trucks(stem: Path, branches: Sequence[int], towns: int = 7, seed: int = 0) -> Path:
    """In each period a truck carries a load that is on offer, runs empty, or waits."""
    random, program = np.random.default_rng(seed), Program()
    pairs = [(i, j) for i in range(towns) for j in range(towns)]
    places, usual = random.random((towns, 2)), random.exponential(4, len(pairs))
    arrived: list[list[str]] = [[] for _ in range(towns)]
    for t, count in enumerate([1, *branches]):
        program.period()
        leaving, coming = ([list[str]() for _ in range(towns)] for _ in range(2))
        for (i, j), loads in zip(pairs, usual, strict=True):
            way = 100 * float(np.linalg.norm(places[i] - places[j]))
            moves = [program.column(f"empty{t}_{i}_{j}", way), f"full{t}_{i}_{j}"]
            program.row(f"loads{t}_{i}_{j}", {program.column(moves[1], -2 * way): 1}, "L", loads)
            leaving[i] += moves
            coming[j] += moves
        for i in range(towns):
            terms = dict.fromkeys(leaving[i], 1) | dict.fromkeys(arrived[i], -1)
            program.row(f"town{t}_{i}", terms, "E", 3 * towns * (t == 0))
        keys, arrived = [("RHS", f"loads{t}_{i}_{j}") for i, j in pairs], coming
        if t:
            offers = random.poisson(usual, (count, len(pairs)))
            program.outcomes([dict(zip(keys, each, strict=True)) for each in offers])
    return program.write(stem)


def grid(stem: Path, scenarios: int, buses: int = 30, seed: int = 0) -> Path:
    """Plants and lines are built first. Loads, wind and the price of fuel are random."""
    random, program = np.random.default_rng(seed), Program()
    lines = [(i, (i + step) % buses) for i in range(buses) for step in (1, random.integers(2, 9))]
    program.period()
    gas = [program.column(f"gas{i}", random.uniform(15, 25)) for i in range(buses)]
    wind = [program.column(f"wind{i}", random.uniform(10, 20)) for i in range(buses)]
    wires = [program.column(f"wire{e}", random.uniform(1, 3)) for e in range(len(lines))]
    program.row("sites", dict.fromkeys(wind, 1), "L", 100 * buses)
    program.period()
    balances = [
        {program.column(f"burn{i}", 40): 1.0, program.column(f"dark{i}", 900): 1, wind[i]: 0.4}
        for i in range(buses)
    ]
    for e, (i, j) in enumerate(lines):
        out, back = program.column(f"out{e}"), program.column(f"back{e}")
        program.row(f"line{e}", {out: 1, back: 1, wires[e]: -1}, "L", 5)
        balances[i] |= {out: -1, back: 0.97}
        balances[j] |= {out: 0.97, back: -1}
    for i, terms in enumerate(balances):
        program.row(f"plant{i}", {f"burn{i}": 1, gas[i]: -1}, "L")
        program.row(f"load{i}", terms, "G")
    usual, outcomes = random.uniform(30, 130, buses), []
    for fuel, breeze in zip(
        random.uniform(25, 70, scenarios), random.random(scenarios), strict=True
    ):
        loads, yields = (
            usual * random.uniform(0.7, 1.3, buses),
            breeze * random.uniform(0.5, 1, buses),
        )
        outcomes.append(
            {("RHS", f"load{i}"): loads[i] for i in range(buses)}
            | {(wind[i], f"load{i}"): yields[i] for i in range(buses)}
            | {(f"burn{i}", "COST"): fuel for i in range(buses)}
        )
    program.outcomes(outcomes)
    return program.write(stem)
