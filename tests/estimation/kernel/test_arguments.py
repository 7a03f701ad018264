"""The kernel refuses what would take it out of its arrays."""

import numpy as np
import pytest

from gnsspos.estimation.kalman import Record
from gnsspos.estimation.stacks import SparseDesign

EPOCHS, STATES, ROWS = 2, 3, 8


def arrays():
    """Good arguments, by the call that they go to."""
    steps, each, none = np.zeros((EPOCHS, STATES)), np.zeros(ROWS), np.full(ROWS, -1)
    squares, flags = np.ones((EPOCHS, 2, 2)), np.ones((3, EPOCHS), bool)
    return {
        "design": {
            "full_state": np.array([0, 1]),
            "full": np.random.default_rng(0).normal(size=(2, ROWS)),
            "row": np.array([1, 5]),
            "state": np.array([2, 2]),
            "value": np.ones(2),
        },
        "model": {
            "starts": np.array([0, 4, ROWS]),
            **{"y": each, "errors": np.ones((ROWS, 2)), "variance": each + 1, "shared": each},
            "pooled": each > 0,
            **{"companion": none, "slipping": none, "leader": np.arange(STATES)},
            **{"decay": steps + 1, "noise": steps, "mixing": squares, "mixing_noise": squares},
            **{"shift": steps, "restart": steps > 0, "mean": steps, "prior": np.ones(STATES)},
        },
        "estimates": {
            "reported": np.array([0, 2]),
            **{"x": steps.copy(), "P": squares.copy(), "sensitivity": squares.copy()},
            **{"variance": steps.copy(), "across": np.zeros((EPOCHS, 2, STATES))},
        },
        "record": vars(Record.empty(np.array([4, 4]), STATES, 2)),
        "forward": {
            **{"fixable": flags[0], "inconsistent": flags[1], "watched_known": flags[2]},
            **{"group": none, "statistic": each.copy(), "noise_statistic": each.copy()},
            "deleted": each > 0,
        },
        "run": {
            **{"x": np.zeros(STATES), "P": np.eye(STATES), "unknown": np.zeros(STATES, bool)},
            "sensitivity": np.zeros((STATES, 2)),
        },
        "smooth": {"pull": np.zeros((STATES, 3)), "information": np.zeros((STATES, STATES))},
        "centred": {"starts": np.array([0, 4, ROWS]), "values": each, "weight": each + 1},
        "products": {"starts": np.array([0, 4, ROWS]), "columns": np.ones((3, ROWS)), "x": steps},
        "normals": {
            **{"starts": np.array([0, 4, ROWS]), "columns": np.ones((3, ROWS))},
            **{"values": each, "weight": each},
        },
        "solve_path": {
            **{"dt": np.ones(2), "inverse": np.ones((2, 3, 3)), "position_b": np.ones((3, 3))},
            **{"position_N": np.ones((3, 3, 3)), "velocity_N": np.ones((3, 3, 3))},
            "velocity_b": np.ones((3, 3)),
        },
    }


def call_all(compiled, given, k=0, **numbers):
    model = compiled.Model(design=SparseDesign(STATES, **given["design"]), **given["model"])
    estimates, record = compiled.Estimates(model, **given["estimates"]), Record(**given["record"])
    usual = {
        "critical": 3.0,
        "anchor": 0,
        "watched": 1,
        "watch_limit": 5.0,
        "one_in": 3,
        "sampled": 1,
    }
    forward = compiled.Forward(
        estimates, record, no_information=0.0, **given["forward"], **usual | numbers
    )
    reached = forward.run(k, **given["run"])
    compiled.smooth(estimates, record, **given["smooth"])
    compiled.normals(**given["normals"], offset=True)
    for name in "centred", "products", "solve_path":
        getattr(compiled, name)(**given[name])
    return reached


def refused(compiled, call, name, wrong, error):
    given = arrays()
    given[call][name] = wrong
    with pytest.raises(error):
        call_all(compiled, given)
        print("taken:", call, name, wrong)


def each_array():
    return [(call, name, good) for call, own in arrays().items() for name, good in own.items()]


def test_good_arguments_are_taken(compiled):
    assert call_all(compiled, arrays()) == EPOCHS


def test_every_wrong_type_is_refused(compiled):
    for call, name, good in each_array():
        swapped = good.astype(">f8" if good.dtype == bool else good.dtype.newbyteorder())
        for wrong in good.astype(np.float32), good.astype(np.int8), swapped, good.tolist(), None:
            refused(compiled, call, name, wrong, TypeError)


def test_every_wrong_shape_or_layout_is_refused(compiled):
    for call, name, good in each_array():
        spaced = np.repeat(good, 2, axis=-1)[..., ::2]
        shorter = [np.delete(good, 0, axis) for axis in range(good.ndim)]
        for wrong in good[None], np.array(good.flat[0]), spaced, *shorter:
            refused(compiled, call, name, wrong, ValueError)


def test_every_index_out_of_range_is_refused(compiled):
    for call, name, good in each_array():
        for value in (-2, 9, 2**40) if good.dtype == np.intp else ():
            refused(compiled, call, name, np.append(good[:-1], value), ValueError)
    refused(compiled, "model", "starts", np.array([0, ROWS, 4]), ValueError)
    refused(compiled, "model", "companion", np.full(ROWS, 5), ValueError)
    refused(compiled, "model", "companion", np.full(ROWS, 1), ValueError)


@pytest.mark.parametrize(
    "numbers", [{"k": -1}, {"k": 3}, {"anchor": 3}, {"watched": -1}, {"critical": np.nan}]
)
def test_a_number_out_of_range_is_refused(compiled, numbers):
    with pytest.raises(ValueError, match=next(iter(numbers))):
        call_all(compiled, arrays(), **numbers)


def test_a_result_is_not_written_into_a_read_only_array(compiled):
    for call, name, good in each_array():
        if call in ("estimates", "record", "run", "smooth") and name != "reported":
            good.flags.writeable = False
            refused(compiled, call, name, good, ValueError)


@pytest.mark.parametrize(("name", "value"), [("y", np.nan), ("variance", -1e9), ("y", np.inf)])
def test_an_epoch_that_makes_no_sense_is_handed_back(compiled, name, value):
    given = arrays()
    given["model"][name] = np.where(np.arange(ROWS) == 6, value, given["model"][name])
    assert call_all(compiled, given) == 1
    assert np.isfinite(given["run"]["P"]).all() and np.isfinite(given["run"]["x"]).all()
