"""Writes five families of business models, in two sizes each, with synthetic and seeded data.

They were written without a look at lagrelax, and nothing has been tuned on them.
"""

import itertools
import math
import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator

from benchmarks.race.drafting import Model, Term, draw, lp_text, total

SEED = 52817


def depot_charging(rng: Generator, buses: int, slots: int) -> Model:
    """Charge electric buses between trips on shared plugs, at least energy and peak-power cost."""
    model = Model()
    hours = 24 / slots
    efficiency = 0.94
    clock = [(5 + slot * hours) % 24 for slot in range(slots)]  # the day starts at 05:00
    tariff = [
        (0.31 if 16 <= hour < 20 else 0.19 if 7 <= hour < 23 else 0.11) + draw(rng, 0, 0.02, 3)
        for hour in clock
    ]
    plugged_in: list[list[int]] = [[] for _ in clock]
    load: list[list[int]] = [[] for _ in clock]

    for _ in range(buses):
        battery = float(rng.choice([240, 300, 380]))
        max_power = float(rng.choice([90, 120, 150]))
        trip_energy: dict[int, float] = {}
        departure = int(rng.integers(0, round(3 / hours)))
        while departure * hours < 15:
            length = round(draw(rng, 2.5, 4.5) / hours)
            for slot in range(departure, departure + length):
                trip_energy[slot] = draw(rng, 19 * hours, 30 * hours, 1)
            departure += length + round(draw(rng, 1, 2.5) / hours)

        # Usable energy above a 20% reserve; the day repeats, so slot 0 follows the last slot.
        level = [model.continuous(upper=0.75 * battery) for _ in clock]
        plug = {slot: model.binary() for slot in range(slots) if slot not in trip_energy}
        hookups = []
        for slot in range(slots):
            change = [(level[slot], 1.0), (level[slot - 1], -1.0)]
            if slot in trip_energy:
                diesel_cover = model.continuous(1.45, trip_energy[slot])
                model.add([*change, (diesel_cover, -1)], "=", -trip_energy[slot])
                continue
            power = model.continuous(tariff[slot] * hours, max_power)
            model.add([*change, (power, -efficiency * hours)], "=", 0)
            model.add([(power, 1), (plug[slot], -max_power)], "<=", 0)
            model.add([(power, 1), (plug[slot], -0.4 * max_power)], ">=", 0)
            hookup = model.binary(4.5)
            previous = (slot - 1) % slots
            stayed = [(plug[previous], 1.0)] if previous in plug else []
            model.add([(hookup, 1), (plug[slot], -1), *stayed], ">=", 0)
            hookups.append(hookup)
            plugged_in[slot].append(plug[slot])
            load[slot].append(power)
        model.add(total(hookups), "<=", 3)

    peak = model.continuous(0.42, 30 * buses)
    for slot, hour in enumerate(clock):
        workshop_load = draw(rng, 1, 1.5) * buses * (2 if 7 <= hour < 18 else 1)
        model.add(total(plugged_in[slot]), "<=", buses // 5)
        model.add([*total(load[slot]), (peak, -1)], "<=", -workshop_load)
    return model


def fleet_maintenance(rng: Generator, aircraft: int, weeks: int) -> Model:
    """Plan flying hours and hangar checks per aircraft to cover a charter fleet's weekly demand."""
    model = Model()
    bases = 3
    flown: dict[tuple[int, int], list[int]] = defaultdict(list)
    grounded: dict[tuple[int, int], list[int]] = defaultdict(list)
    labour: list[list[Term]] = [[] for _ in range(weeks)]
    closing_hours = []

    for tail in range(aircraft):
        base = tail % bases
        interval = float(rng.choice([250, 300, 400]))
        opening_hours = draw(rng, 0.1 * interval, interval, 1)
        weekly_limit = draw(rng, 32, 44, 1)
        hourly_cost = draw(rng, 0.85, 1.3)
        check_weeks = int(rng.integers(2, 4))
        check_cost = draw(rng, 55, 90)
        mechanic_hours = draw(rng, 110, 190, 0)
        check = [model.binary(check_cost) for _ in range(weeks - check_weeks + 1)]
        hours_left = [model.continuous(upper=interval) for _ in range(weeks)]
        for week in range(weeks):
            in_hangar = check[max(0, week - check_weeks + 1) : week + 1]
            crewed = model.binary(6.5)
            flying = model.continuous(hourly_cost, weekly_limit)
            model.add(total([crewed, *in_hangar]), "<=", 1)
            model.add([(flying, 1), (crewed, -weekly_limit)], "<=", 0)
            model.add([(flying, 1), (crewed, -12)], ">=", 0)
            # A check resets the allowance, and hours unused at that point are lost.
            balance = [(hours_left[week], 1.0), (flying, 1.0)]
            balance += total(check[week : week + 1], -interval)
            if week:
                model.add([*balance, (hours_left[week - 1], -1)], "<=", 0)
            else:
                model.add(balance, "<=", opening_hours)
            flown[base, week].append(flying)
            grounded[base, week] += in_hangar
            labour[week] += total(in_hangar, mechanic_hours)
        closing_hours.append(hours_left[-1])

    for week in range(weeks):
        season = 1 + 0.2 * math.sin(2 * math.pi * week / 26)
        for base in range(bases):
            demand = round(aircraft / bases * season * draw(rng, 24, 30), 1)
            subcontracted = model.continuous(4.8)
            model.add(total([*flown[base, week], subcontracted]), ">=", demand)
            model.add(total(grounded[base, week]), "<=", math.ceil(0.3 * aircraft / bases))
        bays = round(0.22 * aircraft)
        model.add(total(c for base in range(bases) for c in grounded[base, week]), "<=", bays)
        overtime = model.continuous(0.09, 6 * aircraft)
        model.add([*labour[week], (overtime, -1)], "<=", 26 * aircraft)
    handover_shortfall = model.continuous(1.9)
    model.add(total([*closing_hours, handover_shortfall]), ">=", 130 * aircraft)
    return model


def forest_harvest(rng: Generator, estates: int, years: int) -> Model:
    """Choose when to fell stands on several estates to supply mills, with green-up rules."""
    model = Model()
    side = 5  # each estate is a side-by-side patchwork of stands
    sawlogs: list[list[Term]] = [[] for _ in range(years)]
    pulpwood: list[list[Term]] = [[] for _ in range(years)]
    crew_days: list[list[Term]] = [[] for _ in range(years)]
    discount = [1.04**-year for year in range(years)]

    for _ in range(estates):
        mobilisation = draw(rng, 14, 32)
        haulage = draw(rng, 4, 11)
        visit = [model.binary(mobilisation * discount[year]) for year in range(years)]
        fell: dict[tuple[int, int], dict[int, int]] = {}
        felled_area: list[list[Term]] = [[] for _ in range(years)]
        estate_area = 0.0
        for stand in ((row, column) for row in range(side) for column in range(side)):
            area = draw(rng, 4, 18, 1)
            age = int(rng.integers(32, 70))
            fertility = draw(rng, 0.38, 0.62)
            logging_cost = draw(rng, 11, 21)
            estate_area += area
            fell[stand] = {}
            for year in range(max(0, 40 - age), years):
                volume = area * fertility * (1 - math.exp(-0.04 * (age + year))) ** 3
                sawlog_share = min(0.75, 0.011 * (age + year))
                cost = volume * (logging_cost + haulage) + 1.6 * area  # includes replanting
                cut = fell[stand][year] = model.binary(cost * discount[year])
                model.add([(cut, 1), (visit[year], -1)], "<=", 0)
                sawlogs[year].append((cut, round(volume * sawlog_share, 3)))
                pulpwood[year].append((cut, round(volume * (1 - sawlog_share), 3)))
                crew_days[year].append((cut, round(volume * logging_cost / 3.2, 1)))
                felled_area[year].append((cut, area))
            model.add(total(fell[stand].values()), "<=", 1)

        for (row, column), cuts in fell.items():
            for neighbour in ((row + 1, column), (row, column + 1)):
                if neighbour not in fell:
                    continue
                both = [*cuts.items(), *fell[neighbour].items()]
                for first in range(years - 2):
                    model.add(total(cut for year, cut in both if 0 <= year - first < 3), "<=", 1)
        for year in range(years):
            model.add(felled_area[year], "<=", round(0.2 * estate_area, 1))
            crew_days[year].append((visit[year], 6))
        all_cuts = [term for terms in felled_area for term in terms]
        model.add(all_cuts, "<=", round(0.75 * estate_area, 1))  # habitat retention

    for year in range(years):
        for supply, contract, price in ((sawlogs, 35, 88), (pulpwood, 23, 47)):
            bought_in = model.continuous(price * discount[year])
            demand = round(contract * estates / years * draw(rng, 0.9, 1.1), 2)
            model.add([*supply[year], (bought_in, 1)], ">=", demand)
        model.add(crew_days[year], "<=", round(315 * estates / years))
    return model


def supplier_tender(rng: Generator, suppliers: int, parts: int) -> Model:
    """Award a parts tender among suppliers offering spend-tier rebates, with dual sourcing."""
    model = Model()
    demand = [int(rng.integers(20, 160)) for _ in range(parts)]  # pallets
    list_price = [draw(rng, 0.4, 3.5) for _ in range(parts)]
    fair_share = float(np.dot(demand, list_price)) / suppliers
    orders: list[list[int]] = [[] for _ in range(parts)]
    awards: list[list[int]] = [[] for _ in range(parts)]
    contracts = []
    defects: list[Term] = []
    overseas: list[int] = []

    for _ in range(suppliers):
        is_overseas = rng.random() < 0.35
        price_level = draw(rng, 0.9, 0.98) if is_overseas else draw(rng, 0.97, 1.06)
        defect_percent = draw(rng, 0.4, 3.2)
        spend: list[Term] = []
        shipped = []
        for part in rng.choice(parts, round(0.3 * parts), replace=False):
            price = round(list_price[part] * price_level * draw(rng, 0.9, 1.1), 3)
            most = int(demand[part] * draw(rng, 0.45, 0.8))
            least = math.ceil(demand[part] * draw(rng, 0.12, 0.3))
            pallets = model.integer(upper=most)
            award = model.binary(draw(rng, 1.5, 6))  # tooling and first-article approval
            model.add([(pallets, 1), (award, -most)], "<=", 0)
            model.add([(pallets, 1), (award, -least)], ">=", 0)
            orders[part].append(pallets)
            awards[part].append(award)
            spend.append((pallets, price))
            shipped.append(pallets)
            defects.append((pallets, defect_percent))
        if is_overseas:
            overseas += shipped
        capacity = round(sum(demand) / suppliers * draw(rng, 2, 3.6))
        model.add(total(shipped), "<=", capacity)

        # The rebate of the tier reached applies to the whole spend.
        scale = fair_share * draw(rng, 0.8, 1.3)
        thresholds = [round(scale * step) for step in (0, 1, 1.9, 2.8, 4.5)]
        rebate_step = draw(rng, 0.02, 0.045, 3)
        account_cost = draw(rng, 0.04, 0.1) * fair_share
        tiers = []
        for rank, (low, high) in enumerate(itertools.pairwise(thresholds)):
            tier = model.binary(account_cost)
            tier_spend = model.continuous(1 - rank * rebate_step)
            model.add([(tier_spend, 1), (tier, -high)], "<=", 0)
            if low:
                model.add([(tier_spend, 1), (tier, -low)], ">=", 0)
            spend.append((tier_spend, -1))
            tiers.append(tier)
        model.add(spend, "=", 0)
        model.add(total(tiers), "<=", 1)
        contracts += tiers

    for part in range(parts):
        spot_market = model.continuous(1.8 * list_price[part])
        model.add(total([*orders[part], spot_market]), "=", demand[part])
        model.add(total(awards[part]), "<=", 3)
    model.add(total(contracts), "<=", round(0.5 * suppliers))
    model.add(defects, "<=", round(1.6 * sum(demand)))
    model.add(total(overseas), "<=", round(0.35 * sum(demand)))
    return model


def promotion_calendar(rng: Generator, products: int, weeks: int) -> Model:
    """Schedule a grocer's promotions to hit weekly sales targets at least markdown spend."""
    model = Model()
    categories = products // 6
    # Price cut, extra sales per unit of responsiveness, leaflet slots, aisle ends.
    mechanics = ((0.1, 0.35, 0, 0), (0.2, 0.95, 1, 0), (0.33, 2.1, 2, 1))
    season = [1 + 0.15 * math.cos(2 * math.pi * week / weeks) for week in range(weeks)]
    uplift: list[list[Term]] = [[] for _ in range(weeks)]
    leaflet: list[list[Term]] = [[] for _ in range(weeks)]
    aisle_ends: list[list[Term]] = [[] for _ in range(weeks)]
    category_offers: dict[tuple[int, int], list[int]] = defaultdict(list)
    base_turnover = 0.0

    for product in range(products):
        turnover = draw(rng, 3, 22, 1)
        response = draw(rng, 0.7, 1.4)
        rest_weeks = int(rng.integers(2, 5))
        base_turnover += turnover
        busy: list[list[int]] = [[] for _ in range(weeks)]
        markdowns: list[Term] = []
        offer_weeks: list[Term] = []
        featured = []
        for start in range(weeks):
            interest = turnover * season[start] * draw(rng, 0.88, 1.12)
            for price_cut, lift, slots, ends in mechanics:
                for length in range(1, min(2, weeks - start) + 1):
                    extra = [interest * lift * response * 0.7**age for age in range(length)]
                    markdown = round(price_cut * (interest * length + sum(extra)), 2)
                    offer = model.binary(markdown + 0.8)  # includes relabelling the shelves
                    markdowns.append((offer, markdown))
                    offer_weeks.append((offer, length))
                    if slots:
                        featured.append(offer)
                    for week, sales in enumerate(extra, start):
                        uplift[week].append((offer, round(sales, 2)))
                        leaflet[week].append((offer, slots))
                        aisle_ends[week].append((offer, ends))
                        category_offers[product % categories, week].append(offer)
                    if start + length < weeks:  # shoppers stocked up, so sales dip afterwards
                        uplift[start + length].append((offer, -round(0.18 * sum(extra), 2)))
                    for week in range(start, min(weeks, start + length + rest_weeks)):
                        busy[week].append(offer)
        for offers in busy:
            model.add(total(offers), "<=", 1)
        model.add(offer_weeks, "<=", weeks // 3)
        model.add(markdowns, "<=", round(turnover * weeks * draw(rng, 0.09, 0.16), 1))
        if rng.random() < 0.5:  # leaflet appearances promised to the manufacturer
            missed = model.integer(draw(rng, 0.8, 1.5) * turnover, 2)
            model.add(total([*featured, missed]), ">=", 2)

    for week in range(weeks):
        shortfall = model.continuous(1.1)
        target = round(base_turnover * season[week] * draw(rng, 0.15, 0.23), 1)
        model.add([*uplift[week], (shortfall, 1)], ">=", target)
        model.add(leaflet[week], "<=", round(0.28 * products))
        model.add(aisle_ends[week], "<=", products // 14)
        for category in range(categories):
            model.add(total(category_offers[category, week]), "<=", 2)
    return model


Family = Callable[[Generator, int, int], Model]

# Each family's two size arguments, for the medium and then the large instance.
SIZES: dict[Family, tuple[tuple[int, int], tuple[int, int]]] = {
    depot_charging: ((30, 48), (70, 96)),
    fleet_maintenance: ((18, 26), (48, 52)),
    forest_harvest: ((8, 10), (24, 15)),
    supplier_tender: ((30, 100), (60, 260)),
    promotion_calendar: ((42, 13), (114, 26)),
}


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit("usage: python -m benchmarks.race.unseen FOLDER")
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for family_number, (family, sizes) in enumerate(SIZES.items()):
        for size_number, (size_name, size) in enumerate(
            zip(("medium", "large"), sizes, strict=True)
        ):
            rng = np.random.default_rng([SEED, family_number, size_number])
            model = family(rng, *size)
            path = folder / f"{family.__name__}_{size_name}.lp"
            path.write_text(lp_text(model, rng), encoding="ascii")
            print(f"{path.stem}: {len(model.variables)} variables, {len(model.rows)} rows")


if __name__ == "__main__":
    main()
