import math
from dataclasses import dataclass

import pytest

import lagrelax
from lagrelax import DualStep
from lagrelax_plugins.steps.dual import Constant, Diminishing, Polyak, VolumeRule
from random_programs import glop_answer, random_cover
from reference import shortfall

RED = DualStep(4, 90.0, 100.0, False, 1.0, 25.0, math.inf, 100.0, 10.0)
GREEN, YELLOW = RED._replace(improved=True), RED._replace(improved=True, agreement=-1.0)


def test_polyak_aims_at_its_target_or_the_upper_bound():
    assert Polyak(margin=0.1).start(0.01)(RED) == pytest.approx((110 - 90) / 25)
    assert Polyak(margin=0.1).start(0.01)(RED._replace(upper_bound=102)) == pytest.approx(
        (102 - 90) / 25
    )


def test_the_volume_rule_follows_the_colours():
    rule, first = (
        VolumeRule(
            haste=1,
        ).start(0.01),
        0.1 * 5 / 25,
    )
    assert rule(YELLOW) == pytest.approx(first)
    assert rule(GREEN) == pytest.approx(1.1 * first)
    assert [rule(RED) for _ in range(20)][-2:] == pytest.approx([1.1 * first, 0.66 * 1.1 * first])


def test_lengths_are_relative_to_the_multipliers():
    assert Constant(length=0.5).start(0.01)(RED) * 5 == pytest.approx(5)
    assert Diminishing(length=0.5).start(0.01)(RED) * 5 == pytest.approx(2.5)


@pytest.mark.parametrize("rule", ["polyak", "volume", "diminishing", "constant"])
@pytest.mark.parametrize("method", ["volume", "subgradient"])
def test_every_rule_works_with_both_methods(method, rule):
    problem = random_cover(30, 200)
    result = lagrelax.solve(problem, method, step_rule=rule, max_iterations=4000)
    assert result.setup["step_rule"] == rule
    assert shortfall(result, glop_answer(problem)) < 0.03


def test_a_rule_that_returns_nonsense_is_named():
    @dataclass(frozen=True)
    class Broken(lagrelax.DualStepRule):
        name = "broken"

        def start(self, gap):
            return lambda step: math.nan

    with pytest.raises(lagrelax.PluginError, match="step rule 'broken' returned nan"):
        lagrelax.solve(random_cover(5, 20), "subgradient", step_rule=Broken())


def test_a_method_without_step_rules_refuses_one():
    with pytest.raises(lagrelax.InputError, match="'penalty' takes no step rule"):
        lagrelax.solve(random_cover(5, 20), "penalty", step_rule="polyak")
