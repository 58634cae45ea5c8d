from dataclasses import dataclass
from typing import Literal

import pytest

from lagrelax import InputError, option
from lagrelax.components.options import OptionValues, Validated


@dataclass(frozen=True)
class Knobs(Validated):
    step_size: float = option(1.0, "", above=0, at_most=2)
    rounds: int | None = option(3, "", at_least=1)
    shuffle: bool = option(True, "")
    order: Literal["up", "down"] = option("up", "")


def test_text_is_parsed():
    assert Knobs("0.5", "7", "No", "down") == Knobs(0.5, 7, False, "down")
    assert Knobs(rounds="none").rounds is None


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("step_size", 0, "a number above 0 and at most 2"),
        ("step_size", "nan", "a number"),
        ("step_size", None, "a number"),
        ("rounds", 1.5, "a whole number at least 1"),
        ("shuffle", "maybe", "true or false"),
        ("order", "left", "one of up, down"),
    ],
)
def test_a_bad_value_is_told_what_was_expected(key, value, expected):
    with pytest.raises(InputError, match=f"{key} must be {expected}"):
        Knobs(**{key: value})


def test_a_qualified_key_wins_and_reaches_only_its_component():
    values = OptionValues({"mine.step-size": 2, "step_size": 1})
    assert values.of("mine", Knobs) == {"step_size": 2}
    assert values.of("other", Knobs) == {"step_size": 1}


@pytest.mark.parametrize(("key", "nearest"), [("round", "rounds"), ("mine.ordr", "mine.order")])
def test_an_unknown_key_gets_the_nearest(key, nearest):
    with pytest.raises(InputError, match=f"did you mean '{nearest}'"):
        OptionValues({key: 1}).require_known([("mine", Knobs)], ())
