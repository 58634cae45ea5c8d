"""SMPS files: what they mean, and what is refused."""

import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import lagrelax
from block_models import optimum
from lagrelax_plugins.formats import memory

CORE = """NAME shop
ROWS
 N cost
 L limit
 G need
 L room
COLUMNS
 M 'MARKER' 'INTORG'
 buy cost 3 limit 1
 buy need 2
 M 'MARKER' 'INTEND'
 rush cost 5 need 1
 rush room 1
RHS
 sides limit 9 need 4
 sides room 8
RANGES
 spans room 7
BOUNDS
 UP b buy 10
ENDATA
"""
TIME = "TIME shop\nPERIODS IP\n buy limit one\n rush need two\nENDATA\n"
TWO = (
    "SCENARIOS DISCRETE\n SC a ROOT 0.25 two\n sides need 6\n SC b 'ROOT' 0.75 two\n rush cost 8\n"
)


@pytest.fixture
def read(write):
    def read_files(stochastic=TWO, time=TIME, core=CORE, given="shop.sto", title="shop", **options):
        texts = {
            "cor": core,
            "tim": time,
            "sto": stochastic and f"STOCH {title}\n{stochastic}ENDATA",
        }
        paths = [write(f"shop.{suffix}", text) for suffix, text in texts.items() if text]
        return lagrelax.read(paths[0].with_name(given), **options)

    return read_files


def needs(problem):
    return [float(block.row_lower[0]) for block in problem.blocks]


@pytest.mark.parametrize("given", ["shop.cor", "shop.tim", "shop.sto", "all.smps"])
def test_any_file_gives_the_program(read, write, given):
    write("all.smps", "shop.sto\n\nshop.cor\nshop.tim\n")
    problem = read(given=given)
    assert list(problem.variable_names) == ["buy", "rush@a", "rush@b"]
    assert problem.costs.tolist() == [3, 1.25, 6]
    assert (needs(problem), problem.linking_variables.tolist()) == ([6, 4], [0])
    assert problem.blocks[0].matrix is problem.blocks[1].matrix
    result = lagrelax.solve(problem)
    assert (result.status, result.incumbent.objective) == (
        "optimal",
        pytest.approx(optimum(problem)),
    )


def test_a_scenario_inherits_from_its_parent(read):
    problem = read(TWO.replace("'ROOT'", "a") + " buy need 7\n UP b rush 2\n spans room 3\n")
    assert needs(problem) == [6, 6]
    assert [each.matrix.entry_values()[0] for each in problem.blocks] == [2, 7]
    assert problem.upper.tolist() == [10, np.inf, 2]
    assert [each.row_lower[1] for each in problem.blocks] == [1, 5]


def test_independent_values_and_blocks_multiply(read):
    problem = read(
        "INDEP DISCRETE\n RHS need 1 two 0.5\n RHS need 2 0.5\n"
        "BLOCKS DISCRETE\n BL k two 0.2\n rush cost 10 need 3\n BL k two 0.8\n rush cost 20\n"
    )
    assert needs(problem) == [1, 1, 2, 2]
    assert problem.costs[1:] == pytest.approx([1, 8, 1, 8])
    assert all(each.matrix.entry_values()[1] == 3 for each in problem.blocks)


@pytest.mark.parametrize(("mode", "expected"), [("ADD", [7, 4]), ("MULTIPLY", [12, 4])])
def test_a_value_may_change_that_of_the_core(read, mode, expected):
    text = f"SCENARIOS DISCRETE {mode}\n SC a ROOT .5 two\n sides need 3\n SC b ROOT .5 two\n"
    assert needs(read(text)) == expected


def test_a_random_first_stage_cost_or_constant_counts_with_its_mean(read):
    problem = read(TWO + " buy cost 7\n sides cost -4\n")
    assert (problem.costs[0], problem.constant) == (6, 3)


def test_periods_may_be_explicit_and_files_compressed(read, write):
    time = "TIME shop\nPERIODS EXPLICIT\n one\n two\nROWS\n limit one\n need two\n room two\n"
    write("shop.TIM.gz", gzip.compress(f"{time}COLUMNS\n buy one\n rush two\nENDATA".encode()))
    assert needs(read(time=None)) == [6, 4]


def test_titles_that_differ_earn_a_warning(read, recwarn):
    assert needs(read(title="farm", same_names=False)) == [6, 4]
    assert not recwarn
    with pytest.warns(UserWarning, match=r"shop.sto, line 1: .*'farm', but .* holds 'shop'"):
        assert needs(read(title="farm")) == [6, 4]


@pytest.mark.parametrize("name", ["shop2_6.sto", "SHOP-wet.stoch", "shop.sto.16"])
def test_a_series_shares_its_core_and_time_files(read, write, name):
    write(name, f"STOCH shop\n{TWO.replace('need 6', 'need 7')}ENDATA")
    write("sho.cor", "NAME other")
    with pytest.warns(UserWarning, match=r"shop\.(cor|tim) is taken"):
        assert needs(read(given=name)) == [7, 4]


def test_a_file_of_another_size_is_no_companion(write):
    write("shop_1.cor", CORE)
    with pytest.raises(lagrelax.InputError, match=r"shop_10.cor is missing; .* a \.smps file"):
        lagrelax.read(write("shop_10.sto", f"STOCH shop\n{TWO}ENDATA"))


def test_roundings_of_probabilities_that_add_up_earn_a_warning(read):
    places = ("sides need", "sides room", "rush cost")
    lines = "".join(f" {place} {value} 0.4997\n" for place in places for value in (7, 8))
    with pytest.warns(UserWarning, match="sum to 0.9994, and those of all scenarios to 0.9982"):
        read("INDEP DISCRETE\n" + lines)


@pytest.mark.parametrize("second", ["a .5 two\n", "ROOT .5 one\n{}"])
def test_first_stage_values_on_which_all_scenarios_agree_replace_the_core(read, second):
    early = " sides limit 7\n buy limit 2 cost 4\n UP b buy 6\n"
    problem = read(f"SCENARIOS\n SC a ROOT .5 one\n{early} SC b {second.format(early)}")
    assert (problem.row_upper.tolist(), problem.matrix.entry_values().tolist()) == ([7], [2])
    assert (problem.costs[0], problem.upper[0], needs(problem)) == (4, 6, [4, 4])


def test_a_scenario_may_repeat_the_first_stage_of_the_core(read):
    assert read(TWO + " sides limit 9\n").row_upper.tolist() == [9]


def test_the_name_in_the_header_of_a_set_is_known_to_the_scenarios(read):
    core = CORE.replace(" sides ", " ").replace("RHS\n", "RHS sides\n")
    assert needs(read(core=core)) == [6, 4]


def dense_core(size):
    rows = "".join(f" G r{row}\n" for row in range(size))
    entries = "".join(f" y{at // size} r{at % size} 2\n" for at in range(size * size))
    return CORE.replace("COLUMNS\n", f"{rows}COLUMNS\n").replace("RHS\n", f"{entries}RHS\n")


def independent(name):
    values = (f" {name} r{row} {-value} 0.1\n" for row in range(3) for value in range(10))
    return "INDEP DISCRETE\n" + "".join(values)


def inherited():
    values = "".join(f" y{at // 50} r{at % 50} 3\n" for at in range(2500))
    return f"BLOCKS DISCRETE\n BL k two 0.001\n{values}" + " BL k two 0.001\n" * 999


@pytest.mark.parametrize("stochastic", [independent("y0"), inherited()], ids=["product", "heirs"])
def test_what_the_memory_cannot_hold_is_refused_before_it_is_formed(read, monkeypatch, stochastic):
    monkeypatch.setattr(memory, "free_memory", lambda: 20 << 20)
    assert len(read(independent("sides"), core=dense_core(50)).blocks) == 1000
    tracemalloc.start()
    try:
        with pytest.raises(lagrelax.InputError, match="of memory, but only 20 MiB are free"):
            read(stochastic, core=dense_core(50))
        assert tracemalloc.get_traced_memory()[1] < 10 << 20
    finally:
        tracemalloc.stop()


def test_a_core_alone_is_a_model_in_mps(read):
    assert read(None, None, given="shop.cor").origin.format == "mps"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": None}, r"shop.sto: its time file .*shop.tim is missing"),
        ({"stochastic": None, "given": "shop.cor"}, r"stochastic file .*shop.sto is missing"),
        ({"time": CORE}, "shop.tim: this should be the time file"),
        (
            {"title": "farm", "same_names": True},
            r"shop.sto, line 1: .*'farm', but .*shop.cor holds 'shop'",
        ),
        (
            {"time": TIME.replace("END", " rush room three\nEND")},
            "line 5: this period must begin after",
        ),
        ({"time": TIME.replace("rush need", "rush room")}, "row 'need' .* second-stage column"),
        ({"time": TIME.replace("rush", "haste")}, r"tim, line 4: .*shop.cor has no column 'haste'"),
        ({"time": TIME[:-7]}, "shop.tim, line 4: the file is truncated"),
        ({"stochastic": "INDEP NORMAL\n sides need 4 two 1\n"}, "line 2: the distribution NORMAL"),
        ({"stochastic": TWO + "CHANCE\n"}, "line 7: chance constraints"),
        ({"stochastic": TWO + " sides want 1\n"}, "line 7: .* has no row 'want'"),
        ({"stochastic": TWO + " rash need 1\n"}, "line 7: .* has no column 'rash'"),
        ({"stochastic": TWO + " sides limit 1\n"}, "line 7: the row 'limit' is in the first stage"),
        ({"stochastic": TWO + " UP b buy 1\n"}, "line 7: the column 'buy' is in the first stage"),
        ({"stochastic": TWO + " rush limit 1\n"}, "line 7: .* cannot hold the second-stage"),
        ({"stochastic": TWO.replace("0.75", "0.5")}, "line 3: .* sum to 0.75"),
        ({"stochastic": TWO.replace("0.75", "0,75")}, "line 5: expected a finite number"),
        ({"stochastic": TWO.replace("SC b", "SC a")}, "'a' is declared twice"),
        ({"stochastic": TWO + "INDEP DISCRETE\n rush cost 1 two 1\n"}, "random already"),
        ({"most_scenarios": 1}, "2 scenarios, and the limit is 1"),
    ],
)
def test_a_fault_is_named(read, changes, message):
    with pytest.raises(lagrelax.InputError, match=message):
        read(**changes)


def test_a_huge_product_is_refused_before_it_is_formed(read):
    rows = [f"r{at}" for at in range(60)]
    core = CORE.replace(" L room\n", " L room\n" + "".join(f" G {row}\n" for row in rows))
    lines = "".join(f" sides {row} {value} two 0.5\n" for row in rows for value in (0, -1))
    with pytest.raises(lagrelax.InputError, match="about 1e18 scenarios"):
        read("INDEP DISCRETE\n" + lines, core=core)


@pytest.mark.parametrize(
    ("name", "best"), [("sslp_5_25_100", -127.37), ("sslp_15_45_15", -253.602)]
)
def test_public_programs_are_proved_optimal(data_dir, name, best):
    if not (path := Path(data_dir.parent, "structured", "smps", f"{name}.cor")).exists():
        pytest.skip("there are no SMPS files beside the data")
    result = lagrelax.solve(lagrelax.read(path), max_iterations=600)
    assert (result.status, result.incumbent.objective) == ("optimal", pytest.approx(best, abs=1e-3))
