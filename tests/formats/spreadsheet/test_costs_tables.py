"""Costs in a workbook: by the hour in Machines, and by the job in Job costs."""

import numpy as np
import pytest

import upms_jax
from support.paths import SAMPLES
from support.planner import folder, load, workbook
from upms_jax import InputError

TIMES = "job (min),Old,New\nCap,60,30\nTub,,50\n"
HOURLY = "machine,cost per hour\nOld,12\nNew,40\n"
FORMAT_3 = "setting,value\nformat,3\n"


@pytest.mark.parametrize("save", [folder, workbook])
@pytest.mark.parametrize(
    ("tables", "costs"),
    [
        ({"Machines": HOURLY}, [[12, 20], [0, 33.33]]),
        ({"Machines": "machine,Hourly rate (EUR)\nOld,12\nNew,40\n"}, [[12, 20], [0, 33.33]]),
        ({"Machines": "machine,cost (EUR/8h)\nOld,96\nNew,320\n"}, [[12, 20], [0, 33.33]]),
        ({"Machines": "machine,Cost per minute\nOld,0.5\nNew,2\n"}, [[30, 60], [0, 100]]),
        ({"Job costs": "job,machine,cost\nCap,Old,3\nCap,New,9.5\nTub,New,0\n"}, [[3, 9.5], [0, 0]]),
        ({"Job costs": "job,machine,cost\nCap,,$3\nTub,New,$ 7\n"}, [[3, 3], [0, 7]]),
        ({"Job costs": "order,New,Old\nTub,7,\nCap,9.5,3\n"}, [[3, 9.5], [0, 7]]),
        ({"Machines": HOURLY, "Job costs": "job,cost\nTub,0.1\n"}, [[12, 20], [0, 33.43]]),
    ],
)
def test_each_layout_gives_the_costs_that_were_worked_out_by_hand(tmp_path, save, tables, costs):
    instance, notices = load(save(tmp_path, {"Processing": TIMES, "Machines": "machine\nOld\nNew\n"} | tables))
    assert (instance.cost.tolist(), notices) == (costs, "")


BAD = [
    ({"Machines": "machine,cost per hour\nOld,12\nNew,\n"}, 'job "Cap" has no cost on "New". Enter one, or 0'),
    ({"Machines": "machine,cost\nOld,12\nNew,40\n"}, "not clear what time this cost is for"),
    ({"Machines": "machine,cost per hour\nOld,-1\nNew,40\n"}, "row 2.*is negative"),
    ({"Machines": HOURLY, "Processing": TIMES.replace(" (min)", "")}, "--time-unit"),
    ({"Job costs": "job,cost\nCap,3\nTubb,4\n"}, 'row 3.*no job "Tubb". Did you mean "Tub"'),
    ({"Job costs": "job,machine,cost\nCap,,3\nCap,New,4\n"}, "row 3.*an earlier row"),
    ({"Job costs": "job,Old,Knew\nCap,3,4\nTub,,4\n"}, 'job "Cap" has no cost on "New"'),
]


@pytest.mark.parametrize(("tables", "message"), BAD)
def test_bad_costs_are_refused_in_format_3(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        load(folder(tmp_path, {"Processing": TIMES, "Settings": FORMAT_3} | tables))


@pytest.mark.parametrize("tables", [tables for tables, _ in BAD] + [{"Job costs": "Ask the accounts office\n"}])
def test_an_older_workbook_still_opens_and_is_told_of_them(tmp_path, tables):
    instance, notices = load(folder(tmp_path, {"Processing": TIMES} | tables))
    assert instance.cost is None
    assert "no costs are used" in notices or "is not used" in notices


def test_the_sample_of_format_3_opens_and_a_written_workbook_reads_back(tmp_path):
    presses = upms_jax.read(SAMPLES / "instance-3.json")
    upms_jax.write(presses, tmp_path / "presses.xlsx")
    for path in (SAMPLES / "plant-3.xlsx", tmp_path / "presses.xlsx"):
        instance, notices = load(path)
        assert (instance.objective, notices) == (presses.objective, "")
        assert np.array_equal(instance.cost, presses.cost)
