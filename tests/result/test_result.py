import json
import math
from dataclasses import replace

import pytest

from lagrelax import Incumbent, InputError, Relaxed, Result

RESULT = Result(
    method="penalty",
    status="converged",
    sense="max",
    bound=0.1 + 0.2,
    gap=1e-300,
    multipliers={"café": -1 / 3},
    relaxed=Relaxed(0.3, 0.0, {"x1": 0.5}),
    incumbent=Incumbent(0.25, {"x2": 1.0}),
    iterations=2,
    oracle_calls=3,
    read_seconds=None,
    solve_seconds=0.5,
    notes=("A note.",),
    setup={"options": {"alpha": 1}},
)


def test_saving_and_loading_loses_nothing(tmp_path):
    RESULT.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json") == RESULT
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]


def test_what_is_infinite_becomes_null():
    document = json.loads(replace(RESULT, bound=math.inf, details={"a": [math.nan]}).to_json())
    assert (document["bound"], document["details"]) == (None, {"a": [None]})


def test_keys_of_a_later_release_are_ignored(write):
    document = {**json.loads(RESULT.to_json()), "later": 1}
    assert Result.load(write("result.json", json.dumps(document))) == RESULT


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "upgrade lagrelax"),
        ({"format_version": None}, "not a lagrelax result"),
        ({"status": "fine"}, "status cannot be"),
        ({"bound": "7"}, "bound cannot be"),
        ({"bound": math.nan}, "bound cannot be"),
        ({"multipliers": {"r1": None}}, "r1"),
        ({"relaxed": {"objective": 1}}, "lacks the key 'max_violation'"),
    ],
)
def test_a_malformed_result_is_refused(write, change, message):
    document = {**json.loads(RESULT.to_json()), **change}
    with pytest.raises(InputError, match=message):
        Result.load(write("result.json", json.dumps(document)))


def test_broken_json_names_its_line(write):
    with pytest.raises(InputError, match="line 2: not valid JSON"):
        Result.load(write("result.json", '{\n"bound": }'))
