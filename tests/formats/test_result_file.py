import json
from dataclasses import replace

import numpy as np
import pytest

from support.paths import SAMPLES
from upms_jax import InputError, read, read_result, write_result
from upms_jax.formats.results import read_plan

INSTANCE = read(SAMPLES / "instance-1.json")
RESULT = read_result(SAMPLES / "result-1.json")
PLAN = {"Press": ["17", "007"], "Säge": ["WO-9"]}


def test_the_stored_sample_is_what_is_written_today(tmp_path):
    write_result(RESULT, tmp_path / "result.json", INSTANCE)
    assert (tmp_path / "result.json").read_bytes() == (SAMPLES / "result-1.json").read_bytes()
    assert (RESULT.value, RESULT.schedule[1].end, RESULT.history[0].value) == (1, 10.5, 11)


@pytest.mark.parametrize("name", ["result.json", "RESULT.JSON.GZ"])
def test_writing_and_reading_change_nothing(tmp_path, name):
    result = replace(RESULT, seed=2**64 - 1, lower_bound=None, evaluations=np.int64(7), history=[])
    write_result(result, tmp_path / name)
    assert read_result(tmp_path / name) == result


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_plan_comes_back_by_name(tmp_path, name):
    for instance in (INSTANCE, None):
        write_result(RESULT, tmp_path / name, instance)
        assert read_plan(tmp_path / name, INSTANCE).sequences == PLAN


def test_a_plan_keeps_its_names_when_the_instance_has_changed():
    assert read_plan(SAMPLES / "result-1.json", INSTANCE.replace(jobs=["new", "17", "007"])).sequences == PLAN


def test_a_plan_of_indices_alone(tmp_path):
    path = tmp_path / "plan.json"
    path.write_text('{"sequences": [[1], [2]]}')
    assert read_plan(path, INSTANCE).sequences == {"Press": ["007"], "Säge": ["WO-9"]}
    path.write_text('{"sequences": [[-1], [2]]}')
    with pytest.raises(InputError, match="indices from 0 to 2"):
        read_plan(path, INSTANCE)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 4}, "format 4 is newer"),
        ({"method": None}, "method is missing"),
        ({"value": "1"}, "value: .* Enter a number"),
        ({"schedule": [{"job": "17"}]}, r"schedule\[0\]: machine is missing"),
    ],
)
def test_a_bad_result_is_refused(tmp_path, change, message):
    path = tmp_path / "result.json"
    path.write_text(json.dumps(json.loads((SAMPLES / "result-1.json").read_bytes()) | change))
    with pytest.raises(InputError, match=f"result.json: {message}"):
        read_result(path)


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.json, \.csv or \.xlsx"):
        write_result(RESULT, tmp_path / "result.pdf")
