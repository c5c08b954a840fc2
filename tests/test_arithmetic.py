import numpy as np
import pytest

from sondekit.kernels.arithmetic import exp, log
from sondekit.kernels.jit import kernel


@kernel
def both(x, exps, logs):
    for i in range(x.size):
        exps[i], logs[i] = exp(x[i]), log(x[i])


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
