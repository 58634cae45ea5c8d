import numpy as np
import pytest

import lagrelax
from lagrelax import InputError
from lagrelax.cli import main
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import installed
from lagrelax.lagrangian.assembly import assemble
from lagrelax.problem.implied_bounds import implied_bounds
from lagrelax_plugins.models import write_mps
from random_programs import glop_answer, random_lp
from reference import each_instance, shortfall


def bin_packing(sizes=(6, 6, 6), bins=3):
    """Bins of size 10. The LP bound is 1.8, and no two items share a bin."""
    items = len(sizes)
    rows = np.block(
        [
            [np.tile(np.eye(items), bins), np.zeros((items, bins))],
            [np.kron(np.eye(bins), sizes), -10 * np.eye(bins)],
        ]
    )
    return lagrelax.Problem(
        [0] * items * bins + [1] * bins,
        rows,
        [1] * items + [-np.inf] * bins,
        [1] * items + [0] * bins,
        upper=1,
        integer=True,
        row_names=[f"pack[{item},a]" for item in range(items)] + [f"room_{b}" for b in range(bins)],
        whole_model=True,
    )


@pytest.mark.parametrize(
    "relax",
    [(), "pack*", "pack[*,a]", "kind:partitioning", ["pack[0,a]", "pack[1,a]", "pack[2,a]"]],
)
def test_relaxing_the_assignment_beats_the_lp(relax):
    result = lagrelax.solve(bin_packing(), "bundle", relax=relax)
    assert shortfall(result, 3) < 1e-4
    assert result.notes[0].startswith("3 of 6 rows are relaxed")
    assert lagrelax.check(bin_packing(), result).ok


@pytest.mark.parametrize("relax", ["*", "room_[0-2]"])
def test_other_choices_give_the_lp_bound(relax):
    result = lagrelax.solve(bin_packing(), "bundle", relax=relax)
    assert shortfall(result, 1.8) < 1e-4
    assert lagrelax.check(bin_packing(), result).ok


def test_identical_blocks_are_solved_once():
    few, many = (
        lagrelax.solve(bin_packing(bins=bins), "volume", max_iterations=20) for bins in (3, 30)
    )
    assert many.oracle_calls <= 2 * few.oracle_calls < 60 * 3


def test_a_pattern_that_matches_nothing_is_an_error():
    with pytest.raises(InputError, match=r"'demand\*' matches no row; .* pack\[0,a\]"):
        lagrelax.solve(bin_packing(), "bundle", relax="demand*")


DEC = "\\ x\nPRESOLVED 0\nnblocks\n2\nBLOCK 1\nroom_0\nroom_1\nBLOCK 2\nroom_2\n"
DEC += "MASTERCONSS\npack[0,a]\n"


def test_a_dec_file_chooses_the_blocks(write):
    result = lagrelax.solve(bin_packing(), "bundle", blocks=write("a.dec", DEC.encode("utf-16")))
    assert result.setup["relaxed_rows"] == ["pack[0,a]", "pack[1,a]", "pack[2,a]"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DEC.replace("room_2", "room_9"), "line 9: the model has no row 'room_9'"),
        (DEC.replace("room_2", "room_1"), "line 9: the row 'room_1' is listed twice"),
        (DEC[: DEC.index("BLOCK 2")], "NBLOCKS is 2, and 1 blocks have rows"),
        (DEC.replace("\n2\n", "\n1\n"), "NBLOCKS is 1, and 2 blocks have rows"),
        ("room_0 room_1", "NBLOCKS is missing"),
        ("NBLOCKS two", "line 1: NBLOCKS must be followed by a whole number"),
    ],
)
def test_a_bad_dec_file_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        lagrelax.solve(bin_packing(), "bundle", blocks=write("a.dec", text))


PACKS = "pack[0,a] pack[1,a] pack[2,a]"
BINS = "BLOCKVARS 1 x1 x2 x3 x10 BLOCKVARS 2 x4 x5 x6 x11 BLOCKVARS 3 x7 x8 x9 x12"


@pytest.mark.filterwarnings("ignore:.*the file is incomplete")
@pytest.mark.parametrize(
    ("text", "rooms"),
    [
        ("Three bins\nNBLOCKS 4 BLOCK 1 room_0 BLOCK 2 BLOCK 3 room_1 room_2 BLOCK 4", ""),
        (f"NBLOCKS 3 BLOCK 1 room_0 BLOCK 3 room_2 MASTERCONSS {PACKS}", "room_1"),
        (f"INCOMPLETE 1 NBLOCKS 0 MASTERCONSS {PACKS}", ""),
        (f"CONSDEFAULTMASTER 0 NBLOCKS 3 BLOCK 1 room_0 MASTERCONSS {PACKS}", ""),
        (f"INCOMPLETE 0 NBLOCKS 1 BLOCK 1 room_0 MASTERCONSS {PACKS}", "room_1 room_2"),
        ("INCOMPLETE 1 NBLOCKS 3 BLOCK 1 room_0 BLOCK 2 room_1 BLOCKVARS 3 x12", ""),
        (f"INCOMPLETE 1 NBLOCKS 0 MASTERCONSS {PACKS} MASTERVARS x11", "room_1"),
        (f"NBLOCKS 3 {BINS}", ""),
        (f"PRESOLVED 1 NBLOCKS 3 {BINS.replace('x', 't_x')}", ""),
        (f"NBLOCKS 3 {BINS.replace('x11', '')}", "room_1"),
        (f"CONSDEFAULTMASTER 1 NBLOCKS 3 {BINS}", "room_0 room_1 room_2"),
    ],
)
def test_a_dec_file_means_what_it_does_to_gcg(write, text, rooms):
    path = write("a.dec", text)
    result = lagrelax.solve(bin_packing(), "bundle", blocks=path, max_iterations=0)
    relaxed = f"{PACKS} {rooms}".split()
    assert result.setup["relaxed_rows"] == (relaxed if len(relaxed) < 6 else "all")


def test_linking_variables_alone_can_state_the_blocks(write):
    rows = [[1, 0, 0], [2, 1, 0], [0, 1, 0], [2, 0, 1]]
    problem = lagrelax.Problem([3, 2, 2], rows, [0, 3, 0, 1], integer=True, whole_model=True)
    path = write("a.dec", "INCOMPLETE 1 NBLOCKS 0 LINKINGVARS x1")
    with pytest.warns(UserWarning, match="incomplete; of the 4 rows .* 3 are put in blocks"):
        result = lagrelax.solve(problem, "bundle", blocks=path, max_iterations=0)
    assert result.setup["block_rows"] == [["r2", "r3"], ["r4"]]


def test_inspect_lists_flags_oracles_and_strength(tmp_path, capsys):
    write_mps(bin_packing(), tmp_path / "bins.mps")
    assert main(["inspect", str(tmp_path / "bins.mps")]) == 0
    output = capsys.readouterr().out
    assert output.index("--relax 'pack*'") < output.index("--relax 'room_*'")
    for words in (
        "3 × (1 row, 4 variables): oracle knapsack, for a switch",
        "may beat the LP's",
        "from 1 to 10",
    ):
        assert words in output
    assert main(["inspect", str(tmp_path / "bins.mps"), "--relax", "room*"]) == 0
    assert "cannot beat the LP's" in capsys.readouterr().out


def test_bounds_follow_from_chains_of_rows():
    problem = lagrelax.Problem(
        [0, 0, 0], [[2, 1, 0], [0, -1, 1]], row_upper=[8, 1], lower=[0, 0, -np.inf]
    )
    lower, upper = implied_bounds(problem)
    assert lower.tolist() == [0, 0, -np.inf]
    assert (upper >= [4, 8, 9]).all()
    assert upper == pytest.approx([4, 8, 9])


def test_implied_bounds_give_a_bound_from_the_first_evaluation():
    problem = lagrelax.Problem([-1, -1], [[2, 1]], row_upper=8)
    result = lagrelax.solve(problem, "volume", max_iterations=0)
    assert result.bound == pytest.approx(-8)
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("size", [1e12, 1e17, 1e30])
def test_huge_multipliers_cannot_hide_an_unbounded_variable(size):
    problem = lagrelax.Problem([-1, 0], [[1, -1], [1, -1]], 0, 0)
    lagrangian = assemble(problem, installed(), OptionValues({}), None, None)
    assert lagrangian.evaluate(np.array([size, -size])).bound == -np.inf


def test_without_any_bound_the_variable_is_named():
    result = lagrelax.solve(
        lagrelax.Problem([-1, 0], [[1, -1]], 0, 0), "subgradient", max_iterations=20
    )
    assert result.bound is None
    assert "unbounded in variable x" in result.notes[0]
    assert "simplex" in result.notes[0]


@pytest.mark.parametrize("seed", range(40))
def test_linear_blocks_keep_the_lp_bound(seed):
    problem = random_lp(seed, open_bounds=seed % 2 == 0)
    expected = glop_answer(problem)
    result = lagrelax.solve(problem, "bundle", relax="r1", gap=1e-6, max_iterations=40)
    assert lagrelax.check(problem, result).ok
    if isinstance(expected, str):
        assert result.bound is None
    else:
        assert result.bound == pytest.approx(expected, abs=1e-4, rel=1e-4)


@each_instance("blocks", where=lambda instance: not instance.name.startswith(("atm", "exp")))
def test_public_block_models_are_at_least_as_tight_as_the_lp(instance):
    problem = instance.read()
    for dec in [None, *instance.path.parent.glob(instance.name[:6] + "*.dec")]:
        result = lagrelax.solve(problem, "bundle", blocks=dec, max_iterations=300)
        assert result.status == "converged"
        shortfall(result, instance.best_known)
        gain = (result.bound - instance.relaxation) * (1 if problem.sense == "min" else -1)
        assert gain > (
            1
            if instance.name.startswith(("gap8", "p2050", "N1C1"))
            else -1e-7 * abs(instance.relaxation)
        )


@pytest.mark.parametrize("method", ["penalty", "volume", "subgradient", "bundle"])
@each_instance("netlib", "miplib", "infeasible", slow="fit1p.mps 80bau3b.mps bnl2.mps 25fv47.mps")
def test_no_method_claims_too_much_on_general_models(instance, method):
    problem = instance.read()
    result = lagrelax.solve(problem, method, max_iterations=3 if method == "bundle" else 25)
    assert lagrelax.check(problem, result).ok
    if result.status not in ("converged", "infeasible"):
        assert "--method" in " ".join(result.notes)
    if instance.relaxation != "infeasible":
        assert result.status != "infeasible"
        if result.bound is not None:
            shortfall(result, instance.best_known or instance.relaxation)


def test_a_new_split_never_drops_what_only_a_named_oracle_knows(install):
    class PickOne(lagrelax.OracleFactory):
        name = "pick-one"

        def build(self, problem, block):
            return lambda prices: np.eye(prices.size)[prices.argmin()]

    install(oracles=[PickOne])
    problem = lagrelax.Problem([-1, -1], [[1, 1]], row_upper=2, upper=1, oracle="pick-one")
    with pytest.raises(lagrelax.InputError, match="known only to an oracle"):
        lagrelax.solve(problem, relax="r1")
