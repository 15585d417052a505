"""Whatever a file holds, reading it gives a value or an InputError."""

import copy
import json
import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from support.format_texts import OURS, SEMICONDUCTOR, TEXTS
from support.paths import SAMPLES
from upms_jax import InputError, Instance, Result, Schedule, read, read_result
from upms_jax.formats.json.parsing import parse_json, parse_with_setup_array
from upms_jax.formats.options import ReadOptions
from upms_jax.formats.verify_result import check_file

pytestmark = pytest.mark.filterwarnings("error", "ignore::upms_jax.formats.text.Notice")
thorough = settings(max_examples=300)

INSTANCE = (SAMPLES / "instance-1.json").read_text("utf-8")
RESULT = (SAMPLES / "result-1.json").read_text("utf-8")
SAMPLE = read(SAMPLES / "instance-1.json")
WORDS = [*'[]{},:"\\-.eE01 \n\t\0\xa0٣ß', "", "null", "NaN", "1e400", "9" * 30, "M0", "SSD", "[]", "],["]
VALUES = st.recursive(
    st.sampled_from([None, True, 0, -1, 1, 2, 0.5, 10**400, 1e308, "", "red", "7", "\ud800"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("job"), inner),
    max_leaves=5,
)


@st.composite
def mistyped(draw, *texts):
    """One of `texts` with a few words replaced, added or dropped."""
    words = re.findall(r"\w+|\W", draw(st.sampled_from(texts)))
    for _ in range(draw(st.integers(1, 3))):
        place = draw(st.integers(0, len(words)))
        words[place : place + draw(st.sampled_from([0, 1, 1, 2, 999]))] = [draw(st.sampled_from(WORDS))]
    return "".join(words)


@st.composite
def reshaped(draw, *texts):
    """One of `texts`, still JSON, with one value at any depth replaced."""
    owner = document = json.loads(draw(st.sampled_from(texts)))
    while True:
        key = draw(st.sampled_from(list(owner) if isinstance(owner, dict) else range(len(owner))))
        if not (isinstance(owner[key], dict | list) and owner[key] and draw(st.booleans())):
            owner[key] = copy.deepcopy(draw(VALUES))
            return json.dumps(document)
        owner = owner[key]


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except InputError as error:
        return error


def require_instance_or_message(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    found = outcome(read, path)
    assert isinstance(found, Instance) or str(found).startswith(str(path))


@thorough
@given(mistyped(INSTANCE, *TEXTS.values()))
def test_mistyped_instances(tmp_path, text):
    require_instance_or_message(tmp_path / "input", text)


@thorough
@given(reshaped(INSTANCE, OURS, SEMICONDUCTOR))
def test_reshaped_instances(tmp_path, text):
    require_instance_or_message(tmp_path / "input", text)


@thorough
@given(st.sampled_from([b"", b"\x1f\x8b\x08", b"\xff\xfe", b"{", b"1 1 1\n1\n", b"1 1"]), st.binary())
def test_any_bytes(tmp_path, start, rest):
    require_instance_or_message(tmp_path / "input", start + rest)


@thorough
@given(mistyped(RESULT) | reshaped(RESULT))
def test_damaged_results(tmp_path, text):
    path = tmp_path / "result.json"
    path.write_text(text, "utf-8")
    assert isinstance(outcome(read_result, path), Result | InputError)
    found = outcome(check_file, SAMPLE, path, None, ReadOptions())
    assert isinstance(found, InputError) or isinstance(found[0], Schedule)


@thorough
@given(mistyped(OURS, '{"setup":[[[1.5,2e1],[3,4]],[[5,6],[7,8]]]}'))
@example('{"a": {"setup": [[[1]]]}}')
@example('{"a\\"setup": [[[1]]]}')
@example('{"setup": [[[1], [], [2]]]}')
@example('{"setup": [[[1, 2]], [[3], [4]]]}')
@example('{"setup": [[[1]]], "setup": [[[2]]]}')
@example('{"setup": [[[01]]]}')
@example('{"setup": [[[1.]]]}')
def test_the_fast_path_agrees_with_the_standard_parser(text):
    fast, slow = outcome(parse_with_setup_array, text), outcome(parse_json, text)
    if isinstance(fast, InputError):
        assert str(fast) == str(slow)
        return
    if isinstance(slow, InputError):
        # Only spellings with one meaning, such as 01 and 1., get past it.
        slow = parse_json(re.sub(r"(?<![\w.])[\d.][\d.eE+-]*", lambda word: repr(float(word[0])), text))
    as_floats = [json.loads(json.dumps(v, default=np.ndarray.tolist), parse_int=float) for v in (fast, slow)]
    assert as_floats[0] == as_floats[1]
