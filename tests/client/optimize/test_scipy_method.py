import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import leadline
from leadline.optimize.for_scipy import _sum
from leadline_core.expressions import parse_expression


def distance(x, target):
    return ((x - target) ** 2).sum()


def solve(function=distance, x0=(0, 0), options=(), **keys):
    keys = {"args": ([2, 1],), "bounds": Bounds(-3, 3)} | keys
    options = {"budget": 40, "seed": 1, **dict(options)}
    return optimize.minimize(function, x0, method=leadline.scipy_method, options=options, **keys)


def test_takes_bounds_args_and_a_callback():
    seen = []
    result = solve(bounds=Bounds(-3, [1.5, np.inf]), callback=seen.append)
    assert result.success and result.status == 0 and len(seen) == result.nit
    assert result.x == pytest.approx([1.5, 1], abs=0.1)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([[1, 1], [0, 0], [1, -1]], -np.inf, [1, 0, np.inf]),
        LinearConstraint(sparse.csr_array([[-0.1, -0.1]]), -0.1, -0.1),
    ],
)
def test_no_run_breaks_a_linear_constraint(constraint):
    result = solve(constraints=constraint)
    assert max(sum(sample["parameters"].values()) for sample in result.samples) <= 1 + 1e-8
    assert result.success and result.x == pytest.approx([1, 0], abs=0.2)


@pytest.mark.long
@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(lambda x: [x @ x, x[0]], -np.inf, [1, 5]),
        {"type": "ineq", "fun": lambda x, radius: radius**2 - x @ x, "args": (1,)},
        {"type": "eq", "fun": lambda x: x @ x - 1},
    ],
)
def test_a_nonlinear_constraint_holds_at_the_answer(constraint):
    result = solve(constraints=[constraint], options={"budget": 100})
    assert result.success and result.x @ result.x <= 1 + 1e-4
    assert result.x == pytest.approx(np.array([2, 1]) / 5**0.5, abs=0.15)


@pytest.mark.parametrize("size", [100, 200])
def test_a_dense_row_fits_an_expression(size):
    rng = np.random.default_rng(1)
    row, x = rng.normal(size=size) * 10.0 ** rng.integers(-20, -5, size), rng.normal(size=size)
    found = parse_expression(_sum(row)).evaluate({f"x{at}": value for at, value in enumerate(x)})
    assert abs(found - row @ x) <= (1e-14 if size == 100 else 1e-7) * (abs(row) @ abs(x))


def test_stop_iteration_has_scipys_status():
    def callback(intermediate_result):
        raise StopIteration

    result = solve(callback=callback)
    assert (result.status, result.success) == (99, False) and result.nfev < 40


@pytest.mark.unnudged
def test_only_a_name_asks_for_the_seed():
    def first(function, **keys):
        return solve(function, args=(), options={"budget": 1}, **keys).samples[0]

    assert first(lambda x, s=0: s)["outputs"] == {"objective": 0}
    sample = first(lambda x, seed=0: seed)
    assert sample["outputs"] == {"objective": sample["seed"]}
    with pytest.warns(RuntimeWarning, match="does not use jac, tol"):
        assert first(lambda x: (5, x), jac=True, tol=1e-3)["outputs"] == {"objective": 5}
    with pytest.warns(RuntimeWarning, match="moved inside"):
        assert first(lambda x: 0, x0=[9, 0])["parameters"] == {"x0": 3, "x1": 0}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"constraints": LinearConstraint([[1, 1, 1]], 0, 1)}, "3 columns, but x0 has 2"),
        ({"constraints": LinearConstraint([[0, 0]], 1, 2)}, "row of zeros"),
        ({"constraints": NonlinearConstraint(np.sum, 0, 1, keep_feasible=True)}, "formula"),
        ({"constraints": NonlinearConstraint(np.sum, [0, 0], 1)}, "lb or ub"),
        ({"constraints": {"type": "less", "fun": np.sum}}, "'eq' or 'ineq'"),
        ({"options": {"confirmation": 7}}, "confirmation"),
    ],
)
def test_bad_arguments_are_named(keys, words):
    with pytest.raises(leadline.StudyError, match=words):
        solve(**keys)


@pytest.mark.filterwarnings("ignore:leadline does not use jac")
def test_with_jac_true_every_run_calls_the_function_with_its_seed():
    seeds = []

    def noisy(x, target, seed=None):
        seeds.append(seed)
        return distance(x, target) + np.random.default_rng(seed).normal(), 2 * (x - target)

    result = solve(noisy, jac=True, options={"budget": 20})
    assert seeds == [sample["seed"] for sample in result.samples]
    assert result.interval[1] - result.interval[0] > 0.1


@pytest.mark.parametrize(
    ("options", "words"),
    [({"ftol": 1e-9, "eps": 0.1}, "ftol, eps$"), ({"budgte": 5}, "did you mean 'budget'")],
)
def test_unknown_options_get_scipys_warning(options, words):
    with pytest.warns(optimize.OptimizeWarning, match=words) as caught:
        assert solve(options={"budget": None, "maxfun": 1, "measure": "mean", **options}).nfev == 1
    assert caught[0].filename == __file__


@pytest.mark.parametrize("keys", [{"bounds": (0, 9)}, {"bracket": (1, 3, 4)}, {}])
def test_minimize_scalar_gives_and_gets_a_number(keys):
    def parabola(x, centre):
        assert isinstance(x, float)
        return (x - centre) ** 2

    options = {"budget": 25, "seed": 1}
    result = optimize.minimize_scalar(
        parabola, args=(2,), method=leadline.scipy_method, options=options, **keys
    )
    assert result.success and isinstance(result.x, float) and "x0 = " in repr(result)
    assert result.x == pytest.approx(2, abs=0.05)


def test_minimize_scalar_names_bad_bounds():
    with pytest.raises(leadline.StudyError, match="bounds: should be a pair"):
        optimize.minimize_scalar(abs, bounds=[(0, 1)], method=leadline.scipy_method)
