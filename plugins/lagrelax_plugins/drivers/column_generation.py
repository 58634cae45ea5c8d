"""Column generation on a simplex master, from the multipliers of a first-order method."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from lagrelax import Driver, Evaluation, Run, option
from lagrelax_plugins.drivers.volume import Volume
from lagrelax_plugins.master.certificates import Certifier
from lagrelax_plugins.master.columns.pricing import Generator
from lagrelax_plugins.master.columns.program import Vertex
from lagrelax_plugins.master.scaling import Scaling
from lagrelax_plugins.master.shape_ascent import has_only_shapes

# Iterations of the first-order start, by what one costs.
_IN_KERNELS = 1000
_IN_PYTHON = 40
_KEPT_EVALUATIONS = 30
_NEAR_WIDTH = 0.02
_FAR_WIDTH = 0.3


@dataclass(frozen=True)
class ColumnGeneration(Driver):
    """A simplex master with smoothed duals: the exact bound, and a point of few columns."""

    name = "column-generation"
    default_gap = 1e-6
    default_feasibility = 1e-6
    patience = 1000

    first_order: int | None = option(
        None, "iterations of volume to start with; by default from the oracles' cost", at_least=0
    )
    columns: int = option(5, "columns in a round for a block with copies", at_least=1)

    def solve(self, run: Run) -> None:
        if (generator := self.start(run)) is not None:
            for _ in rounds(generator):
                pass

    def start(self, run: Run, *, is_near: bool = False) -> Generator | None:
        """None if the run is over already. `is_near` says that its start is a good one."""
        iterations = _usual_start(run) if self.first_order is None else self.first_order
        seen = deque[Evaluation](maxlen=_KEPT_EVALUATIONS)
        if iterations and run.problem.matrix.shape[0] and run.settings.max_iterations != 0:
            rough = run.nested(
                "volume", gap=1e-4, max_iterations=iterations, time_limit=run.time_left / 3
            )
            seen.extend(Volume().steps(rough))
            run.details["first_order_iterations"] = rough.iterations
            run.take_over(rough)
            run.start = rough.multipliers if rough.best else seen[-1].multipliers
            if rough.point is not None:
                run.offer(rough.point)
        scaling = Scaling(run)
        if run.status or not scaling.scales.size:
            return None
        is_near = is_near or iterations >= _IN_KERNELS or run.proof == "LP"
        generator = Generator(run, scaling, _NEAR_WIDTH if is_near else _FAR_WIDTH, self.columns)
        generator.seed(seen)
        return generator


def rounds(generator: Generator) -> Iterator[Vertex]:
    run, master = generator.run, generator.master
    certifier = Certifier(run)
    while run.proceed() and (vertex := generator.solve_master()) is not None:
        run.offer(point := master.point(vertex.weights))
        yield vertex
        columns = master.columns
        has_changed = generator.price(vertex)
        # Beside a better bound, the point may now be the best.
        run.offer(point)
        run.details.update(columns=master.columns.costs.size, pivots=master.pivots)
        if not has_changed:
            certifier.settle(generator.latest)
            run.offer(point)
            return
        # The master may only lack columns, so nothing but the oracles can show that no point fits.
        if master.columns is columns:
            certifier.refute(vertex.multipliers)


def _usual_start(run: Run) -> int:
    if has_only_shapes(run.lagrangian) or not run.problem.blocks:
        return _IN_KERNELS
    is_slow = any(getattr(each, "uses_tolerances", False) for each in run.lagrangian.oracles)
    return 0 if is_slow else _IN_PYTHON
