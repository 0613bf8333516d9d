import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqt_taqr as taqr

LENGTHS = np.array([1, 3, 10, 30, 100, 300])


@given(st.floats(-5, -0.3), st.floats(0.1, 0.7), st.floats(0, 0.3), st.integers(2, 30))
def test_an_exact_curve(exponent, amplitude, asymptote, d):
    p = 1 - 10**exponent
    decay = taqr.rb.fit(LENGTHS, amplitude * p**LENGTHS + asymptote, d)
    assert decay.error == pytest.approx((d - 1) * (1 - p) / d, rel=1e-4)
    assert (decay.p, decay.amplitude, decay.asymptote) == pytest.approx((p, amplitude, asymptote), abs=1e-4)
    assert decay.stderr < 1e-4 * decay.error


@pytest.mark.parametrize("asymptote", [None, 0.25])
def test_the_standard_error_is_the_scatter_of_repeated_experiments(asymptote):
    rng = np.random.default_rng(0)
    truth = np.repeat(0.75 * 0.985 ** LENGTHS[:, None] + 0.25, 10, axis=1)
    fits = [taqr.rb.fit(LENGTHS, rng.binomial(200, truth) / 200, 4, asymptote=asymptote) for _ in range(150)]
    scores = [(decay.error - 0.75 * 0.015) / decay.stderr for decay in fits]
    assert abs(np.mean(scores)) < 0.25
    assert np.std(scores) == pytest.approx(1, abs=0.17)


def test_rows_and_repeated_lengths_are_the_same():
    rows = 0.5 * 0.98 ** LENGTHS[:, None] + np.random.default_rng(0).normal(0.3, 0.01, (6, 3))
    assert taqr.rb.fit(LENGTHS, rows, 3) == taqr.rb.fit(LENGTHS.repeat(3).tolist(), rows.ravel().tolist(), 3)


def test_a_fixed_asymptote_fits_a_decay_that_has_only_begun():
    survival = 1 - 1e-4 * LENGTHS
    with pytest.raises(taqr.TAQRError, match="asymptote=1/d"):
        taqr.rb.fit(LENGTHS, survival, 2)
    assert taqr.rb.fit(LENGTHS, survival, 2, asymptote=0.5).error == pytest.approx(1e-4, rel=0.05)


@pytest.mark.parametrize(
    ("lengths", "survival", "message"),
    [
        (LENGTHS, np.ones(6), "no decay"),
        (LENGTHS, np.random.default_rng(0).normal(0.3, 0.01, (6, 10)), "no decay"),
        (LENGTHS, 0.7 * (1 - 0.98**LENGTHS), "rises"),
        (LENGTHS, [0.9, 0.3, 0.3, 0.3, 0.3, 0.3], "Add shorter"),
        ([1, 10, 100], [0.9, 0.7, 0.4], "4 values; got 3 and 3"),
        ([1, 1, 9, 9], [0.9, 0.9, 0.4, 0.4], "3 different lengths"),
        ([], [], "got 0 and 0"),
        (LENGTHS, [99, 95, 80, 60, 40, 30], "Divide counts"),
        (LENGTHS, [1, 0.9, np.nan, 0.5, 0.4, 0.3], r"nan at \[2\]"),
        (LENGTHS, [1, 0.9], "each of the 6 lengths"),
        (0.98**LENGTHS, LENGTHS, "arguments in order"),
        (LENGTHS, ["high"] * 6, "must hold numbers"),
    ],
)
def test_data_that_cannot_be_fitted(lengths, survival, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.rb.fit(lengths, survival, 3)


@pytest.mark.parametrize("arguments", [{"d": 1}, {"d": 3.0}, {"d": 3, "asymptote": 2}])
def test_bad_numbers(arguments):
    with pytest.raises(taqr.TAQRError, match="must be"):
        taqr.rb.fit(LENGTHS, 0.98**LENGTHS, **arguments)


def test_an_asymptote_near_one_is_refused():
    """These are the mean survivals of a public single-qubit run on Quantinuum's H1-1, whose error is 2.9e-5."""
    data = [2, 128, 256, 1024], [0.9985, 0.994, 0.98375, 0.96825], 2
    with pytest.raises(taqr.TAQRError, match=r"B = 0\.96.*asymptote=1/d"):
        taqr.rb.fit(*data)
    assert taqr.rb.fit(*data, asymptote=0.5).error == pytest.approx(2.9e-5, rel=0.05)


def test_an_asymptote_below_zero_is_refused():
    with pytest.raises(taqr.TAQRError, match="no probability"):
        taqr.rb.fit(LENGTHS, 1.4 * 0.999**LENGTHS - 0.4, 2)


def test_a_loose_asymptote_gets_a_warning():
    with pytest.warns(taqr.TAQRWarning, match="could be anywhere"):
        taqr.rb.fit(LENGTHS, [0.99, 0.995, 0.97, 0.96, 0.86, 0.7], 2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The fitted asymptote")
@pytest.mark.parametrize("repeats", [1, 4])
def test_the_intervals_cover_the_truth(repeats):
    rng, lengths = np.random.default_rng(0), np.array([1, 10, 30, 100, 300])

    def measured(p):
        return taqr.rb.fit(lengths, rng.binomial(500, 0.73 * p ** lengths[:, None] + 0.25, (5, repeats)) / 500, 4)

    pairs = [(measured(0.99), measured(0.99 * 0.995)) for _ in range(100)]
    gates = [taqr.rb.gate_error(*pair) for pair in pairs]
    for results, truth in (([pair[0] for pair in pairs], 0.75 * 0.01), (gates, 0.75 * 0.005)):
        assert 0.88 <= np.mean([result.interval[0] < truth < result.interval[1] for result in results]) < 1
    assert np.std([gate.error for gate in gates]) == pytest.approx(np.mean([gate.stderr for gate in gates]), rel=0.5)


def test_the_error_of_a_gate():
    reference, interleaved = (taqr.rb.fit(LENGTHS, 0.7 * p**LENGTHS + 0.3, 3) for p in (0.99, 0.99 * 0.97))
    assert taqr.rb.gate_error(reference, interleaved).error == pytest.approx(0.02)
    with pytest.raises(taqr.TAQRError, match="in order"):
        taqr.rb.gate_error(interleaved, reference)
    with pytest.raises(taqr.TAQRError, match="different d"):
        taqr.rb.gate_error(reference, taqr.rb.fit(LENGTHS, 0.7 * 0.9**LENGTHS + 0.3, 4))
