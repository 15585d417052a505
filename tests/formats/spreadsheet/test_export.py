"""An instance written as a workbook reads back as the same problem."""

from datetime import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.planner import PLANT, RULED, load, noticed
from support.plant_oracles import random_plan, simulate, tiny_plant
from upms_jax import InputError, Instance, generate, read, write
from upms_jax.formats.spreadsheet.export.workbook import write_plant
from upms_jax.model.features import features_of


def round_trip(instance, folder):
    write_plant(instance, folder / "plant.xlsx")
    return load(folder / "plant.xlsx")


def sheets(folder):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(folder / "plant.xlsx")}


@pytest.mark.parametrize(("instance", "version"), [(PLANT, 1), (RULED, 2)])
def test_the_plant_comes_back_in_the_oldest_format_that_holds_it(tmp_path, instance, version):
    back, notices = round_trip(instance, tmp_path)
    assert (back.fingerprint, notices) == (instance.fingerprint, "")
    assert ("format", version) in sheets(tmp_path)["Settings"]


def test_the_tables_are_those_that_a_planner_would_write(tmp_path):
    round_trip(RULED, tmp_path)
    written = sheets(tmp_path)
    assert written["Shifts"][1:] == [(None, "Mon-Tue", "06:00", "14:00")]
    assert written["Downtime"][1:] == [("Line 2", datetime(2027, 3, 1, 8), datetime(2027, 3, 1, 8, 30))]
    assert written["Setups"][2] == ("Blue", "forbidden", 0)


@given(st.integers(0, 10**6), st.sampled_from([0, 3]), st.integers(0, 2), st.sampled_from([None, "minutes", "hours"]))
def test_any_plant_times_a_plan_as_before(tmp_path_factory, seed, families, decimals, unit):
    start = datetime(2027, 3, 3, 7, 30) if unit else None
    instance = tiny_plant(seed, families=families, decimals=decimals, plan_start=start, time_unit=unit)
    back, _ = round_trip(instance, tmp_path_factory.getbasetemp())
    order, machines, _ = random_plan(instance, seed, decimals)
    assert simulate(back, order, machines, decimals) == simulate(instance, order, machines, decimals)
    for key in ("jobs", "machines", "objective", "horizon", "plan_start", "time_unit", "processing"):
        np.testing.assert_equal(getattr(back, key), getattr(instance, key))
    np.testing.assert_equal(back.resources or (), instance.resources or ())
    assert back.pinned == (instance.pinned if any(instance.pinned or ()) else None)


def test_a_generated_instance_comes_back(tmp_path):
    instance = generate(jobs=6, machines=3, seed=1)
    assert round_trip(instance, tmp_path)[0].fingerprint == instance.fingerprint


def test_names_that_look_like_headers_or_lists(tmp_path):
    jobs = ["a, b", "to", "start", "=1", "007", "any"]
    instance = Instance(
        np.arange(12).reshape(6, 2),
        np.arange(72).reshape(2, 6, 6) * (1 - np.eye(6)),
        np.ones((6, 2)),
        jobs=jobs,
        machines=["due", "Press (min)"],
        predecessors=[[], [], [], [], ["a, b", "to"], ["007"]],
    )
    assert round_trip(instance, tmp_path)[0].fingerprint == instance.fingerprint


def test_what_a_workbook_cannot_hold_is_said(tmp_path):
    with pytest.raises(InputError, match="Write JSON"):
        round_trip(PLANT.replace(initial_family=None, initial_setup=[[1, 0], [2, 3], [0, 4]]), tmp_path)
    assert "rounded" in noticed(write_plant, Instance([[1 / 3]]), tmp_path / "plant.xlsx")[1]


@pytest.mark.parametrize("name", ["everything-8x4-101", "rules-10x3-102", "crews-8x3-101", "stages-12x4-101"])
def test_the_plants_of_the_benchmarks_keep_their_rules(tmp_path, data, name):
    instance = read(data / "plants" / f"{name}.json")
    write(instance, tmp_path / "plant.xlsx")
    back, _ = load(tmp_path / "plant.xlsx")
    order, machines, _ = random_plan(instance, 1)
    assert (features_of(back), back.objective) == (features_of(instance), instance.objective)
    assert simulate(back, order, machines) == simulate(instance, order, machines)
