import pytest

from upms_jax.model.errors import nearest
from upms_jax.model.fields import FIELDS


@pytest.mark.parametrize(
    ("word", "offer"),
    [
        ("horizn", "horizon"),
        ("setup_crews", "setup"),
        ("Pred", "predecessors"),
        ("due_dates", "due"),
        ("colour", None),
        ("crews", None),
        ("x", None),
    ],
)
def test_only_a_near_word_is_offered(word, offer):
    assert nearest(word, FIELDS) == (f'Did you mean "{offer}"?' if offer else "")
