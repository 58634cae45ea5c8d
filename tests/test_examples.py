import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import lagrelax

GALLERY = Path(__file__).parents[1] / "examples" / "gallery"
generate = runpy.run_path(str(Path(__file__).parents[1] / "examples/crew.py"))["generate"]


def test_the_seed_decides_the_crew_problem():
    assert generate(10, 200, seed=1) == generate(10, 200, seed=1) != generate(10, 200, seed=2)


@pytest.mark.parametrize(("crews", "seed"), [(1, 0), (10, 1), (25, 2)])
def test_the_crew_problem_has_a_schedule_and_the_bound_respects_it(write, crews, seed):
    problem = lagrelax.read(write("crew.spp", generate(crews, 300, seed)))
    cover = LinearConstraint(problem.matrix.to_scipy(), 1, 1)
    best = milp(problem.costs, constraints=cover, integrality=np.ones(problem.costs.size))
    assert best.success
    assert lagrelax.solve(problem).bound <= best.fun + 1e-6


@pytest.mark.parametrize("program", sorted(GALLERY.glob("*.py")), ids=lambda path: path.stem)
def test_each_program_of_the_gallery_closes_its_gap_and_draws(program, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(program), str(picture := tmp_path / "picture.png")])
    result = runpy.run_path(str(program), run_name="__main__")["result"]
    assert result.status in ("optimal", "converged")
    assert result.gap <= 0.005
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert (GALLERY.parents[1] / "docs" / "gallery" / f"{program.stem}.png").is_file()


@pytest.mark.parametrize(
    ("name", "customers", "best"),
    [
        ("C101", 25, 191.3),
        ("R101", 25, 617.1),
        ("RC101", 25, 461.1),
        ("C101", 100, 827.3),
        ("R101", 100, 1637.7),
    ],
)
def test_the_routing_example_proves_the_published_optimum(data_dir, name, customers, best):
    if not (path := data_dir.parent / "solomon" / f"{name}.txt").exists():
        pytest.skip("Solomon's instances are not beside the data")
    routing = runpy.run_path(str(GALLERY / "routing.py"))
    result, routes = routing["plan"](*routing["from_solomon"](path, customers))
    assert (result.status, result.incumbent.objective) == ("optimal", pytest.approx(best))
    assert sorted(stop for route in routes for stop in route[1:-1]) == list(range(1, customers + 1))
