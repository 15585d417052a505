import codecs
import csv
import gzip
import json
import re
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.format_texts import OURS, PROCESSING, RABADI, SEMICONDUCTOR, SETUP, TEXTS, VALLADA
from support.oracles import brute_force, tiny
from support.paths import SAMPLES
from upms_jax import InputError, Instance, check, read, write
from upms_jax.formats.text import Notice


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load


@pytest.mark.parametrize("name", TEXTS)
def test_every_format_keeps_the_direction_of_setups(load, name):
    instance = load(TEXTS[name])
    assert instance.setup.tolist() == SETUP
    assert instance.objective == "makespan"
    assert np.nan_to_num(instance.processing, nan=30).tolist() == PROCESSING


def test_what_only_one_format_has(load):
    assert load(VALLADA).initial_setup is None
    assert load(RABADI).initial_setup.tolist() == [[91, 94], [92, 95], [93, 96]]
    workshop = load(SEMICONDUCTOR)
    assert workshop.eligible.tolist() == [[True, True], [False, True], [True, True]]
    assert (workshop.horizon, workshop.release.tolist()) == (500, [[1, 2], [3, 4], [5, 6]])


@pytest.mark.parametrize("text", ["\n" + RABADI, "1651\n" + RABADI, " ".join(RABADI.split())])
def test_copies_of_rabadi_files(load, text):
    assert load(text).fingerprint == load(RABADI).fingerprint


def test_whole_numbers_written_with_a_point(load):
    assert load(re.sub(r"\d+", r"\g<0>.0", SEMICONDUCTOR)).fingerprint == load(SEMICONDUCTOR).fingerprint


def test_tables_are_told_by_content_too(load):
    instance = load("job\tPress\tSaw\r\n007\t3\t\r\n17\t4\t5\r\n".encode("utf-16"))
    assert (instance.jobs, instance.machines) == (("007", "17"), ("Press", "Saw"))


SAVINGS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "bare utf-16-le": lambda text: text.encode("utf-16-le"),
    "bare utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "bare utf-32-be": lambda text: text.encode("utf-32-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "padded": lambda text: "\n \n" + text.replace("\n", "  \n\n") + "\n\x1a",
    "other case": lambda text: text.swapcase(),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_the_way_a_file_was_saved_does_not_matter(load, saving):
    for text in TEXTS.values():
        assert load(SAVINGS[saving](text)).fingerprint == load(text).fingerprint


def test_code_pages(load):
    text = '{"processing": [[1]], "jobs": ["Łódź"]}'
    assert load(text.encode("cp1250"), encoding="cp1250").jobs == ("Łódź",)
    with pytest.warns(Notice, match="Windows-1252.*Säge.*--encoding"):
        assert load(text.replace("Łódź", "Säge").encode("cp1252")).jobs == ("Säge",)
    with pytest.warns(Notice, match="marked as utf-16"):
        assert load(text.encode("utf-16"), encoding="cp1250").jobs == ("Łódź",)
    with pytest.raises(InputError, match="line 1 is not utf-8"):
        load(text.encode("cp1250"), encoding="utf-8")


def test_keys_in_any_spelling_and_names_as_written(load):
    instance = load(
        '{"Processing": [[1], [2], [3]], " Initial Setup": [[4], [5], [6]], "availableFrom": [7],'
        '"JOBS": [17, "007", "WO-9"], "objective": "Total machine time", "time-unit": "Min"}'
    )
    assert instance.jobs == ("17", "007", "WO-9")
    assert (instance.objective, instance.time_unit) == ("total-machine-time", "minutes")
    assert check(instance, [[0, 1, 2]]).value == 7 + 4 + 1 + 2 + 3


@pytest.mark.parametrize("name", TEXTS)
def test_options_apply_to_every_format_or_are_refused(load, name):
    instance = load(TEXTS[name], horizon=77, plan_start="2027-03-01 06:00", time_unit="h")
    assert (instance.horizon, instance.time_unit) == (77, "hours")
    assert instance.plan_start == datetime(2027, 3, 1, 6)
    for options, message in (
        ({"default_setup": 0}, "--default-setup .* no effect"),
        ({"decimal": "comma"}, "--decimal .* no effect"),
        ({"date_order": "dmy"}, "--date-order .* no effect"),
        ({"plan_start": "2027-03-01"}, "--time-unit"),
        ({"horizn": 5}, 'Did you mean "horizon"'),
    ):
        with pytest.raises(InputError, match=message):
            load(TEXTS[name], **options)


BAD = [
    ("", "empty"),
    ("Dear planner", "no format that upms reads"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    (gzip.compress(OURS.encode(), mtime=0)[:-9], "cut short"),
    ('{"jobs": ["Säge", "Öl",\n'.encode() + b'"Fr\xe4se"]}', "line 2 has a character that is not UTF-8"),
    ("],[{\n" + OURS, "no format that upms reads"),
    ("[[1, 2]]", "is a list"),
    ("{}", "processing is missing"),
    ('{"sequences": [[0]]}', "a result, not an instance"),
    ('{"format": 4, "crews": 1}', "format 4 is newer"),
    ('{"format": true}', "not a version"),
    ('{"processing": [[1]], "setup_crews": 2}', 'unknown key "setup_crews". Did you mean "setup"?'),
    ('{"processing": [[1]], "processing": [[2]]}', '"processing" appears more than once'),
    ('{"processing": [[1]], "Processing": [[2]]}', '"processing" appears more than once'),
    ('{"jobs": ["NaN"],\n "processing": [[NaN]]}', "line 2, column 18: NaN"),
    ('{"processing": [[1]], "setup": [[[0]]], "horizon": -Infinity}', "-Infinity is not a number"),
    ('{"processing": [[1e999]]}', "out of range"),
    ('{"processing": [[' + "9" * 400 + "]]}", "above the limit"),
    ('{"processing": [[' + "9" * 5000 + "]]}", "thousands of digits"),
    ('{"processing": [[1]], "jobs": ["\\ud800"]}', "half a Unicode character"),
    ('{"processing": [[1]],}', "comma before a closing bracket"),
    ('{"processing": [[1]] // one job\n}', "comments"),
    ('{"processing": [[1]], "plan_start": "03/04/2027"}', "year first"),
    (OURS[:-20], "ends too early"),
    (OURS.replace("13, 0, 14", "13, 0"), 'setup[1][1] (machine "M2", from job "J2"): found 2 entries'),
    (OURS.replace("14", "-14"), '[1][1][2] (machine "M2", from job "J2", to job "J3"): -14 is negative'),
    (OURS.replace("14", "null"), "null forbids"),
    (OURS.replace("14", "true"), "not a number"),
    (OURS.replace("14", "1 4"), "not valid JSON"),
    (VALLADA.replace("\t14", ""), "line 13: found 2 numbers"),
    (VALLADA.replace("\t14\n", "\n14\t"), "line 13: found 2 numbers"),
    (VALLADA.replace("14", "-14"), 'line 13: "-14" is negative'),
    (VALLADA.replace("14", "nan"), 'line 13: "nan" is not a number'),
    (VALLADA.replace("14", "1.2.3"), 'line 13: "1.2.3" is not a number'),
    (VALLADA.replace("14", "9" * 25), "is too large"),
    (VALLADA.replace("M1", "M0"), "line 11: M0 is repeated"),
    (VALLADA.replace("\t1\t40", "\t0\t40"), "line 4: the row does not name each"),
    (VALLADA.partition("M1")[0], "without the setup times of M1"),
    (VALLADA.partition("15\t")[0], "line 13: found 2 rows"),
    (VALLADA.partition("SSD")[0], "ends before the line SSD"),
    (VALLADA.partition("SSD")[0] + "Resources\n1\nR0\n10\n", "line 9: found 0 rows of (machine, demand)"),
    (RABADI.replace(" 14", ""), "line 13: found 2 numbers"),
    (RABADI.replace(" 14\n", "\n14 "), "line 13: found 2 numbers"),
    (RABADI.replace("14", "1,4"), 'line 13: "1,4" is not a number'),
    (RABADI.partition("94")[0], "ends after 15 times, but a Rabadi file with 2 machines and 3 jobs has 24"),
    ("7\n" + RABADI.partition("94")[0], "2 machines and 3 jobs has 24"),
    (SEMICONDUCTOR.replace("[1], ", "[], "), 'capable[1] (job "J2")'),
    (SEMICONDUCTOR.replace("[1], ", "[-1], "), 'capable[1] (job "J2")'),
    (SEMICONDUCTOR.replace('"n": 3', '"n": 4'), "duration: found 3 entries"),
]


@pytest.mark.parametrize(("content", "message"), BAD, ids=[message[:30] for _, message in BAD])
def test_a_bad_file_is_named_with_the_place_and_the_cause(load, content, message):
    with pytest.raises(InputError, match=f"input: .*{re.escape(message)}"):
        load(content)


@given(st.integers(0, 99), st.integers(0, 3), st.booleans(), st.integers(0, 3), st.sampled_from(["", ".gz"]))
def test_writing_and_reading_change_nothing(tmp_path, seed, decimals, dated, families, packing):
    instance = tiny(seed, 1 + seed % 6, 1 + seed % 4, decimals=decimals, dated=dated, families=families)
    path = tmp_path / f"plant.json{packing}"
    write(instance, path)
    assert read(path).fingerprint == instance.fingerprint
    plain = json.loads(gzip.decompress(path.read_bytes()) if packing else path.read_bytes())
    del plain["format"]
    assert Instance(**plain).fingerprint == instance.fingerprint


@given(st.lists(st.floats(0, 1e15), min_size=4, max_size=4))
def test_any_time_survives_to_the_last_bit(tmp_path, times):
    instance = Instance([[1], [2]], [[times[:2], times[2:]]], due=[-times[0], None], horizon=times[1])
    write(instance, tmp_path / "plant.json")
    assert read(tmp_path / "plant.json").fingerprint == instance.fingerprint


def test_the_stored_sample_reads_and_writes(tmp_path):
    instance = read(SAMPLES / "instance-1.json")
    # Blue to red takes 3, so job 17 ends at 4.5: late by 0.5, with weight 2.
    assert check(instance, [[0, 1], [2]]).value == 1
    write(instance, tmp_path / "again.json")
    original = json.loads((SAMPLES / "instance-1.json").read_bytes())
    assert json.loads((tmp_path / "again.json").read_bytes()) == original


def test_public_files_have_their_published_optima(data):
    for folder, prefix in (("vallada-ruiz", "I_6_2_"), ("rabadi", "6on2")):
        with open(data / folder / "values.csv") as file:
            rows = [row for row in csv.DictReader(file) if row["file"].startswith(prefix)]
        assert brute_force(read(data / folder / rows[0]["file"]), "makespan") == float(rows[0]["value"])
