"""Workbooks of every format, the template, and files that are damaged or too large."""

import io
import re
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from support.paths import SAMPLES
from support.planner import PLANT, TABLES, assert_same, folder, load, workbook
from upms_jax import InputError, check
from upms_jax.cli.app import app
from upms_jax.examples import EXAMPLES, plant_path
from upms_jax.formats.spreadsheet.files import xml_prescan as scan


def repacked(source, target, part, old, new):
    """A copy of a zipped workbook with one replacement in its XML."""
    with zipfile.ZipFile(io.BytesIO(source.read_bytes())) as before, zipfile.ZipFile(target, "w", 8) as after:
        assert old in before.read(part)
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new, name == part))
    return target


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_workbooks_saved_by_libreoffice(suffix):
    # The plant of TABLES, with a date, a duration, a formula, and the number 7 shown as 007.
    instance, notices = load(SAMPLES / f"plant-1.{suffix}")
    assert_same(instance.replace(plan_start=None, time_unit=None), PLANT)
    assert (str(instance.plan_start), notices) == ("2027-03-01 06:00:00", "")


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_an_error_cell_is_not_an_empty_one(suffix):
    with pytest.raises(InputError, match=r'sheet Processing, row 3, column "N" \(cell C3\).*#DIV/0!'):
        load(SAMPLES / f"error-cell.{suffix}")


def test_a_formula_without_a_result_is_not_an_empty_cell(tmp_path):
    with pytest.raises(InputError, match=r"cell C2.*no stored result"):
        load(workbook(tmp_path, {"Processing": "job,M,N\nA,1,=B2*2\n"}))
    with xlsxwriter.Workbook(tmp_path / "zeros.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["job", "M", "N"])
        sheet.write_row(1, 0, ["A", 1, "=B2*2"])
    with pytest.raises(InputError, match=r"cell C2.*no stored result"):
        load(tmp_path / "zeros.xlsx")


def test_a_merged_cell_fills_all_it_covers(tmp_path):
    setups = "machine,from,to,time\nLine 1,Café,Tea,2\n,Tea,Café,3\nLine 2,Café,Tea,4\n,Tea,Café,5\n"

    def merge(book):
        for area in ("A2:A3", "A4:A5"):
            book["Setups"].merge_cells(area)

    instance, _ = load(workbook(tmp_path, TABLES | {"Setups": setups}, merge))
    assert instance.family_setup.tolist() == [[[0, 2], [3, 0]], [[0, 4], [5, 0]]]


def test_a_stray_cell_is_refused_before_the_range_is_allocated(tmp_path):
    def stray(name):
        return workbook(tmp_path, TABLES | {"Notes": "a\n"}, lambda book: book[name].cell(2**20, 2**14, "x"))

    with pytest.raises(InputError, match="sheet Jobs: the cells reach to row 1,048,576"):
        load(stray("Jobs"))
    assert_same(load(stray("Notes"))[0], PLANT)


def test_a_stray_cell_within_the_limit_is_named_before_it_takes_memory(tmp_path):
    path = workbook(tmp_path, TABLES, lambda book: book["Jobs"].cell(2**20, 37, "x"))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="Delete cell AK1048576"):
            load(path)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("style", ["h:mm", "[h]:mm", "d h:mm", 32, 33])
def test_a_column_of_times_over_24_hours(tmp_path, style):
    # 32 and 33 are built-in time formats of East Asian versions of Excel.
    with xlsxwriter.Workbook(tmp_path / "long.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["job", "M1", "M2"])
        sheet.write_column(1, 0, ["A", "B"])
        sheet.write_column(1, 1, [0.0625, 0.5], book.add_format({"num_format": style}))
        sheet.write_column(1, 2, [1.25, 70.5], book.add_format({"num_format": style}))
    assert load(tmp_path / "long.xlsx", time_unit="hours")[0].processing.tolist() == [[1.5, 30], [12, 1692]]


def ods_with_cell(tmp_path, attributes, shown):
    """The sample with an error, with another cell in its place."""
    source = SAMPLES / "error-cell.ods"
    with zipfile.ZipFile(source) as archive:
        old = re.search(rb"<table:table-cell [^>]*>\s*<text:p>#DIV/0!</text:p>", archive.read("content.xml"))[0]
    new = f"<table:table-cell {attributes}><text:p>{shown}</text:p>".encode()
    return repacked(source, tmp_path / "changed.ods", "content.xml", old, new)


@pytest.mark.parametrize(
    ("attributes", "shown"),
    [
        ('office:value-type="time" office:time-value="PT30H00M00S"', "30:00"),
        ('office:value-type="time" office:time-value="P1DT6H"', "06:00"),
        ('office:value-type="date" office:date-value="1899-12-31T06:00:00"', "31 06:00"),
        ('office:value-type="float" office:value="1800"', "1800 min"),
    ],
)
def test_long_times_in_ods(tmp_path, attributes, shown):
    assert load(ods_with_cell(tmp_path, attributes, shown), time_unit="hours")[0].processing[1, 1] == 30


@pytest.mark.parametrize("value", ['"float" office:value="0"', '"string" office:string-value=""'])
def test_an_error_in_ods_that_only_its_text_shows(tmp_path, value):
    with pytest.raises(InputError, match=r'cell C3.*"#N/A"'):
        load(ods_with_cell(tmp_path, f'table:formula="of:=NA()" office:value-type={value}', "#N/A"))


@pytest.mark.parametrize(
    ("suffix", "part", "old", "new"),
    [
        (
            "ods",
            "content.xml",
            b"<table:table-row ",
            b'<table:table-row table:number-rows-repeated="999999999" ',
        ),
        ("ods", "content.xml", b"<text:p>job", b'<text:p><text:s text:c="99999999999"/>job'),
        ("xlsx", "xl/sharedStrings.xml", b'uniqueCount="', b'uniqueCount="9999999999'),
    ],
)
def test_huge_claims_are_refused(tmp_path, suffix, part, old, new):
    with pytest.raises(InputError, match=r"limit|claims more"):
        load(repacked(SAMPLES / f"plant-1.{suffix}", tmp_path / f"huge.{suffix}", part, old, new))


def test_the_unpacked_size_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(scan, "MAX_UNPACKED_BYTES", 10**6)
    padding = b" " * 10**6 + b"<si>"
    path = repacked(SAMPLES / "plant-1.xlsx", tmp_path / "a.xlsx", "xl/sharedStrings.xml", b"<si>", padding)
    with pytest.raises(InputError, match="unpacks to more than"):
        load(path)


def test_the_example_plant_leaves_a_few_orders_late():
    instance, notices = load(plant_path())
    assert (instance.n_jobs, instance.n_machines, len(instance.families), notices) == (40, 5, 7, "")
    assert not (np.nan_to_num(instance.processing) % 1).any()
    good = [
        [6, 1, 7, 24, 13, 14, 15, 22, 26, 27, 34],
        [3, 0, 5, 11, 19, 23, 33, 37],
        [9, 10, 18, 25, 29, 38, 35],
        [2, 8, 16, 20, 31, 28, 39],
        [4, 12, 17, 21, 30, 36, 32],
    ]
    due = dict(zip(instance.jobs, instance.due, strict=True))
    assert sum(row.end > due[row.job] for row in check(instance, good).rows) == 2


def test_the_workshop_has_a_crew_moulds_and_stages():
    instance, notices = load(plant_path("workshop"))
    assert [resource.during for resource in instance.resources] == ["setup", *["both"] * 4]
    assert (instance.predecessors[:2], notices) == (((), ("301 mould",)), "")


@pytest.mark.parametrize("example", EXAMPLES)
@pytest.mark.parametrize("name", ["plant.xlsx", "plant"])
def test_the_template_is_the_example_and_overwrites_nothing(tmp_path, name, example):
    command = ["template", "--out", str(tmp_path / name), "--example", example]
    assert CliRunner().invoke(app, command).exit_code == 0
    instance, notices = load(tmp_path / name)
    assert_same(instance, load(plant_path(example))[0])
    assert not notices
    again = CliRunner().invoke(app, command)
    assert (again.exit_code, "exists already" in again.output) == (2, True)


PIECES = [
    *",,,;;\t\n\n\"' -:/.()0159é",
    *(
        "job",
        "family",
        "machine",
        "from",
        "to",
        "start",
        "time",
        "rate",
        "qty",
        "due",
        "Line 1",
        "Tea",
        "Total",
    ),
    *(
        " (min)",
        " (kg/h)",
        " (s/kg)",
        "1e999",
        "9" * 400,
        "1,234",
        "03/04",
        "9999-12-31 23:59",
        "25:00",
        "#REF!",
    ),
]
EDITS = st.tuples(st.integers(0, 4), st.integers(0, 90), st.integers(0, 12), st.sampled_from(["", *PIECES]))


@settings(max_examples=250)
@given(st.lists(EDITS, min_size=1, max_size=4), st.booleans())
def test_any_text_gives_an_instance_or_our_error(tmp_path_factory, edits, dated):
    tables = TABLES | {"Settings": "plan start,2027-03-01 06:00\ntime unit,h\nhorizon,99\n" if dated else "unit,\n"}
    for table, at, length, piece in edits:
        name = list(tables)[table]
        at %= len(tables[name]) + 1
        tables[name] = tables[name][:at] + piece + tables[name][at + length :]
    path = tmp_path_factory.getbasetemp() / "fuzzed"
    path.mkdir(exist_ok=True)
    with suppress(InputError):
        assert load(folder(path, tables))[0].eligible.any(axis=1).all()


@settings(max_examples=150)
@given(st.sampled_from(["xlsx", "ods", "xls"]), st.randoms(use_true_random=True), st.booleans())
def test_any_damage_gives_an_instance_or_our_error(tmp_path_factory, suffix, random, inside):
    def damaged(data):
        data = bytearray(data)
        for _ in range(random.randint(1, 3)):
            data[random.randrange(len(data))] = random.choice(b'\0\xff9Z"<-')
        return bytes(data)

    source, path = SAMPLES / f"plant-1.{suffix}", tmp_path_factory.getbasetemp() / f"damaged.{suffix}"
    if inside and suffix != "xls":
        part = "content.xml" if suffix == "ods" else f"xl/worksheets/sheet{random.randint(1, 5)}.xml"
        with zipfile.ZipFile(source) as archive:
            repacked(source, path, part, archive.read(part), damaged(archive.read(part)))
    else:
        path.write_bytes(damaged(source.read_bytes()))
    with suppress(InputError):
        assert load(path)[0].eligible.any(axis=1).all()
