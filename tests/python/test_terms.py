"""The ready-made terms, against their formulae and SciPy's minimiser."""

import nshmc
import numpy as np
import pytest
from nshmc import terms
from scipy import optimize

GROUPS = np.array([3, 3, -1, 7, 3, 7, 0, -1])
WEIGHTS = np.arange(8) / 4


def group_norms(x):
    return sum(np.linalg.norm(x[group == GROUPS]) for group in (0, 3, 7))


CASES = {
    "l1": (terms.l1(WEIGHTS), lambda x: WEIGHTS @ abs(x)),
    "net": (terms.elastic_net(0.5, 2, WEIGHTS), lambda x: WEIGHTS @ (0.5 * abs(x) + 2 * x**2)),
    "group": (terms.group_l1(1.5, GROUPS), lambda x: 1.5 * group_norms(x)),
    "variation": (terms.total_variation(0.8), lambda x: 0.8 * abs(np.diff(x)).sum()),
    "fused": (terms.total_variation(1, 0.3), lambda x: abs(np.diff(x)).sum() + 0.3 * abs(x).sum()),
    "box": (terms.box(-1, WEIGHTS), lambda x: 0 if all((x >= -1) & (x <= WEIGHTS)) else np.inf),
}


@pytest.mark.parametrize("name", CASES)
def test_the_value_is_the_formula_and_no_point_beats_the_prox(name):
    term, formula = CASES[name]
    random = np.random.default_rng(1)
    for _ in range(40):
        x, mu = random.normal(0, 10 ** random.uniform(-1, 1), 8), 10 ** random.uniform(-2, 1)
        assert term.value(x).sum() == pytest.approx(formula(x))
        best = term.prox(x, mu)
        moves = random.normal(0, 1e-3, (100, 8)) * (random.random((100, 8)) < 0.3)
        rivals = [best, *(best + moves), *(best + (x - best) * t for t in (-1e-3, 1e-3))]
        costs = [formula(y) + ((y - x) ** 2).sum() / (2 * mu) for y in rivals]
        assert np.isfinite(costs[0]) and costs[0] <= min(costs) + 1e-12


@pytest.mark.parametrize("dim", [1, 2, 3, 60, 300])
def test_total_variation_solves_its_dual(dim):
    random = np.random.default_rng(dim)
    x = np.round(random.normal(size=dim).cumsum(), 1)  # with ties
    differences = np.diff(np.eye(dim), axis=0).T
    for bound in (0.01, 0.7, 1000):
        dual = optimize.lsq_linear(differences, x, (-bound, bound), "bvls").x if dim > 1 else []
        found = terms.total_variation(bound / 2).prox(x, 2)
        np.testing.assert_allclose(found, x - differences @ dual, atol=1e-7)


@pytest.mark.parametrize(
    "fields, said",
    [
        ({"term": terms.l1(-1)}, "weight"),
        ({"term": terms.l1([1, 2])}, "weights has the shape"),
        ({"term": terms.total_variation(np.nan)}, "weight"),
        ({"term": terms.group_l1(1, [0, 1])}, "a label for each"),
        ({"term": terms.box(1, 0)}, "lower"),
        ({"term": terms.l1(), "value": np.abs}, "term"),
        ({"term": np.abs}, "nshmc.terms"),
    ],
)
def test_a_bad_term_is_refused(fields, said):
    with pytest.raises(ValueError, match=said):
        nshmc.sample(nshmc.Energy(3, **fields))
