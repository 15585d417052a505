"""Numbers, durations and dates as people type them: the right value, or the option that settles it."""

from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.planner import folder, load, workbook
from upms_jax import InputError
from upms_jax.formats.options import ReadOptions
from upms_jax.formats.spreadsheet.cells.dates import Dates
from upms_jax.formats.spreadsheet.cells.numerals import Numerals, Unreadable

DATED = {"plan_start": "2027-03-01 06:00", "time_unit": "minutes"}
DAY = 1440


def column(tmp_path, header, cells, **options):
    """The values of one column, in a file with semicolons, or in a workbook if any cell is not text."""
    rows = [["job", "M", header], *([f"J{j}", "1 min", cell] for j, cell in enumerate(cells))]
    if all(isinstance(cell, str) for cell in cells):
        path = folder(tmp_path, {"Processing": "\n".join(map(";".join, rows))})
    else:
        path = workbook(tmp_path, {"Processing": rows})
    instance, _ = load(path, **options)
    return (getattr(instance, header.split()[0]) if header[0].islower() else instance.processing[:, 1]).tolist()


@pytest.mark.parametrize(
    ("header", "cells", "options", "values"),
    [
        ("N", ["1.234,5", "1\u202f234,5", "1,234.5", "1'234.5", "0,125"], {}, [1234.5] * 4 + [0.125]),
        ("N", ["1,234", "2,5"], {}, [1.234, 2.5]),
        ("N", ["1,234", "2,000.5"], {}, [1234, 2000.5]),
        ("N", ["1,234"], {"decimal": "point"}, [1234]),
        ("N", ["1.234"], {"decimal": "comma"}, [1234]),
        ("N", ["1:30", "0:00:20", "1h 30min", "1,5 h", "26:00"], {}, [90, 0.33, 90, 90, 1560]),
        ("N", [time(1, 30), timedelta(hours=26), 100 / 3, 0.1 + 0.2], {}, [90, 1560, 33.33, 0.3]),
        ("N (h)", ["1,5"], {}, [90]),
        ("N_sec", ["90"], {}, [1.5]),
        (
            "due",
            ["2027-03-02", "2027/03/01 07:30", "1 Mar 2027 2pm", "2027-02-28T06:00"],
            {},
            [1080, 90, 480, -DAY],
        ),
        ("due", ["03/04/2027 06:00", "25/03/2027 06:00"], {}, [33 * DAY, 24 * DAY]),
        ("due", ["3/4/27 6:00 AM", "3/25/27 6:00 AM"], {}, [3 * DAY, 24 * DAY]),
        ("due", ["03/04 06:00"], {"date_order": "mdy"}, [3 * DAY]),
        ("due", ["04.03.2027 06:00", "Thu, March 4, 2027 06:00"], {}, [3 * DAY] * 2),
        ("due", ["14:30", "2 h", "45"], {}, [510, 120, 45]),
        ("due", [datetime(2027, 3, 1, 8), date(2027, 3, 2), time(14, 30)], {}, [120, 1080, 510]),
        ("due", ["2027-03-01T06:00Z"], {"plan_start": "2027-03-01 06:00+01:00"}, [60]),
        ("due (min)", ["46450"], {}, [46450]),
        ("release", ["2027-02-01"], {}, [0]),
    ],
)
def test_values(tmp_path, header, cells, options, values):
    assert column(tmp_path, header, cells, **DATED | options) == values


@pytest.mark.parametrize(
    ("header", "cells", "options", "message"),
    [
        ("N", ["1,234"], DATED, "--decimal"),
        ("N", ["1.234"], DATED, "--decimal"),
        ("N", ["1,234", "2.5"], DATED, "--decimal"),
        ("N", ["2,5"], DATED | {"decimal": "point"}, "--decimal"),
        ("N", ["10²", "1"], DATED, "not a length"),
        ("N", [date(2027, 5, 1), 2], DATED, "not a length"),
        ("N", [True, 2], DATED, "not a length"),
        ("N (min)", ["1:30"], DATED, "h:mm:ss"),
        ("N", ["5"], {}, "--time-unit"),
        ("due", ["03/04/2027"], DATED, "--date-order dmy.*--date-order mdy"),
        ("due", ["03/04"], DATED, "--date-order"),
        ("due", ["03/04"], {}, "--date-order"),
        ("due", ["03/04/2027", "25/03/2027", "03/25/2027"], DATED, "--date-order"),
        ("due", ["25/03/2027"], DATED | {"date_order": "mdy"}, "--date-order"),
        ("due", ["2027-03-04"], {}, "--plan-start"),
        ("due", ["2027-02-30"], DATED, "not a number or a date"),
        ("due", ["05:00"], DATED, "Enter the date"),
        ("due", ["46450,25"], DATED, "date stored as a number"),
        ("due", ["20270304"], DATED, "date stored as a number"),
        ("due", ["2027-03-01T06:00Z"], DATED, "time zone"),
    ],
)
def test_doubt_names_the_cell_and_the_remedy(tmp_path, header, cells, options, message):
    with pytest.raises(InputError, match=rf"cell C2\).*{message}"):
        column(tmp_path, header, cells, **options)


def test_headers_give_the_time_unit(tmp_path):
    folder(tmp_path, {"Processing": "job,M,N\n,h,h\nA,1.5,0:20\n"})
    instance, _ = load(tmp_path)
    assert (instance.time_unit, instance.processing.tolist()) == ("hours", [[1.5, 0.3333]])


@given(st.integers(0, 10**9), st.integers(0, 4), st.sampled_from([",.", ".,", " ,", ".", ","]))
def test_a_number_is_read_rightly_or_refused(digits, places, marks):
    number = digits / 10**places
    text = f"{number:,.{places}f}".translate({ord(","): marks[:-1], ord("."): marks[-1]})
    assert Numerals("point" if marks[-1] == "." else "comma", [], ";").parse(text) == number
    try:
        unaided = Numerals(None, [text], ";").parse(text)
    except Unreadable:
        assert len(text.replace(",", ".").rpartition(".")[2]) == 3
    else:
        assert unaided == number


@given(
    st.dates(date(2026, 1, 1), date(2028, 12, 31)),
    st.sampled_from([("dmy", "%d/%m/%Y"), ("mdy", "%m/%d/%y"), ("ymd", "%y-%m-%d"), ("dmy", "%d.%m.%y")]),
)
def test_a_date_is_read_rightly_or_refused(day, style):
    text, near = day.strftime(style[1]), datetime(2027, 3, 1)
    assert Dates(style[0], [], near).parse(text).date() == day
    try:
        unaided = Dates(None, [text], near).parse(text)
    except Unreadable:
        assert day.day <= 12 or 26 <= day.day <= 28
    else:
        assert unaided.date() == day


@pytest.mark.parametrize(
    "given",
    [
        {"encoding": "zlib"},
        {"decimal": ";"},
        {"date_order": "dym"},
        {"plan_start": "03/04"},
        {"time_unit": "weeks"},
        {"horizon": -1},
        {"default_setup": float("nan")},
    ],
)
def test_a_bad_option_names_its_flag(given):
    with pytest.raises(InputError, match="--" + next(iter(given)).replace("_", "-")):
        ReadOptions(**given)
