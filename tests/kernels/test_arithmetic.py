import numpy as np
import pytest

from sondekit.kernels.arithmetic import exp, log, rough_exp
from sondekit.kernels.jit import kernel


@kernel
def both(x, exps, logs):
    for i in range(x.size):
        exps[i], logs[i] = exp(x[i]), log(x[i])


@pytest.fixture(autouse=True)
def _compiled(monkeypatch):
    monkeypatch.setenv("SONDEKIT_COMPILE", "always")


def run(x):
    exps, logs = np.empty_like(x), np.empty_like(x)
    both(x, exps, logs)
    return exps, logs


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_exp_and_log_match_numpy_to_the_last_places(dtype):
    rng = np.random.default_rng(0)
    tolerance = 3 * np.finfo(dtype).eps
    x = np.concatenate([rng.uniform(-80, 80, 50_000), rng.normal(0, 0.01, 50_000)]).astype(dtype)
    np.testing.assert_allclose(run(x)[0], np.exp(x.astype("g")), rtol=tolerance)
    x = np.exp(x)
    np.testing.assert_allclose(run(x)[1], np.log(x.astype("g")), rtol=tolerance)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_special_values(dtype):
    exps, logs = run(np.array([0, np.nan, np.inf, -np.inf, -1e4, 1], dtype))
    np.testing.assert_array_equal(exps[:5], [1, np.nan, np.inf, 0, 0])
    np.testing.assert_array_equal(logs, [-np.inf, np.nan, np.inf, np.nan, np.nan, 0])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_numpy_gives_the_same_bits_for_a_row_and_for_one_value(dtype):
    x = np.random.default_rng(1).uniform(0, 80, 20_000).astype(dtype)
    for function, compiled in zip((exp, log), run(x), strict=True):
        np.testing.assert_array_equal(function(x), compiled)
        np.testing.assert_array_equal([function(value) for value in x[:200]], compiled[:200])


def test_the_rough_exp_has_five_digits():
    x = np.linspace(-80, 80, 100_001, dtype="f4")
    np.testing.assert_allclose(rough_exp(x), np.exp(x.astype("f8")), rtol=1e-5)
