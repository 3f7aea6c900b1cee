from typing import NamedTuple

import numpy as np
import pytest

from drift_model.compiled import on_arrays


class Arrays(NamedTuple):
    result: object
    rows: object
    gain: object


def arrays():
    return Arrays(np.zeros(3), np.arange(6.0).reshape(3, 2), np.array([2.0]))


def test_a_function_finds_its_arrays_by_name_and_works_in_place():
    held = arrays()
    run = on_arrays("scaled")(lambda given: {"result": given.gain * given.rows[1, :]})(held)
    held.gain[0] = 10
    run()
    assert held.result.tolist() == [10, 30, 50]


@pytest.mark.parametrize(("name", "error"), [("gain", ValueError), ("missing", KeyError)])
def test_a_result_cannot_go_to_an_array_that_does_not_fit(name, error):
    with pytest.raises(error):
        on_arrays("misplaced")(lambda given: {name: given.rows[1, :]})(arrays())
