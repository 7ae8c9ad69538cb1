import numpy as np
import pytest

from wavepod.errors import InputError
from wavepod.system.signal import Signal, as_signal


def test_samples_are_interpolated_and_zero_outside():
    signal = Signal.from_samples([0.1, 0.15, 0.3], [1, 2, 5])
    np.testing.assert_allclose(signal(np.array([0, 0.125, 0.2, 3 * 0.1, 0.31])), [0, 1.5, 3, 5, 0])


def test_every_way_to_give_a_signal(tmp_path):
    path = tmp_path / "Größe 1.CSV"
    path.write_text("p;Time (s)\n1;0,5\n0;0\n")
    forms = ["2*t", Signal.from_expression("2*t"), ([0, 1], [0, 2]), path, str(path), str(path)[:-3] + "csv"]
    for given in forms:
        assert as_signal(given)(np.array([0, 0.25])).tolist() == [0, 0.5]
    assert as_signal(np.float64(-3))(np.zeros(2)).tolist() == [-3, -3]


def test_one_of_several_columns_must_be_named(tmp_path):
    path = tmp_path / "two.csv"
    path.write_text("t,left,right\n0,1,2\n1,3,4\n")
    assert Signal.from_file(path, "Right").values.tolist() == [2, 4]
    with pytest.raises(InputError, match=r"two\.csv.*has 2 \(left, right\)"):
        Signal.from_file(path)


def test_a_value_that_is_not_finite_names_its_time():
    with pytest.raises(InputError, match=r"infinite at t = 0\.5"):
        as_signal("1/(t - 0.5)")(np.linspace(0, 1, 5))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (([0, 1, 1], [1, 2, 3]), "sample 3 has t = 1.0 after t = 1.0"),
        (([0, 1], [1, np.nan]), "value at t = 1 is missing"),
        (([0, np.inf], [1, 2]), "time of sample 2"),
        (([0], [1]), "at least 2"),
        (([0, 1], [1]), "one value for each time"),
        ("absent.csv", "no such file"),
        ("sin(x)", "unknown name 'x'"),
        (np.nan, "not a finite number"),
        (True, "not True"),
    ],
)
def test_bad_signals(given, cause):
    with pytest.raises(InputError, match=cause):
        as_signal(given)
