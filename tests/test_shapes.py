"""The shapes in annotations are enforced while the tests run."""

import numpy as np
import pytest

from upms_jax.evaluator.dispatch import cheapest


@pytest.mark.parametrize("allowed", [np.ones(4, bool), np.ones(3, np.int32), np.ones((3, 1), bool)])
def test_a_wrong_shape_or_dtype_fails(allowed):
    assert cheapest(np.array([3, 1, 1], np.int32), np.ones(3, bool)) == 1
    with pytest.raises(TypeError, match="cheapest: allowed is"):
        cheapest(np.array([3, 1, 1], np.int32), allowed)
