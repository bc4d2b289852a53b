"""Log densities with named and shaped parameters, their terms, starts and transforms."""

from pathlib import Path

import arviz
import nshmc
import numpy as np
import program
import pytest
from nshmc import Energy, terms
from oracles import laplace_posterior
from scipy import stats
from verdicts import assert_expectations, batches

pytestmark = pytest.mark.filterwarnings("ignore::nshmc.RunWarning")
BRIEF = {"chains": 1, "warmup": 2, "draws": 4}
CENTRES = {"w": np.arange(6.0).reshape(2, 3) - 2, "mu": 0.5, "b": np.array([-1.0])}
START = {name: 0 * np.asarray(centre) for name, centre in CENTRES.items()}
FLAT = np.hstack([np.ravel(centre) for centre in CENTRES.values()])


def normal(x):
    pull = {name: CENTRES[name] - x[name] for name in x}
    return -sum(np.sum(part**2) for part in pull.values()) / 2, pull


def test_names_and_shapes_reach_the_summary_arviz_and_the_report():
    result = nshmc.sample(Energy.from_log_density(normal, START))
    assert result.draws.shape == (4, 1000, 8)
    assert_expectations(batches(result), FLAT)
    assert_expectations((batches(result) - FLAT) ** 2, 1)
    result.save("out.h5")
    data = nshmc.load("out.h5").to_arviz()
    assert list(data.posterior) == ["w", "mu", "b"] and data.posterior["mu"].shape == (4, 1000)
    assert np.array_equal(data.posterior["w"], result.draws[..., :6].reshape(4, 1000, 2, 3))
    theirs = arviz.summary(data, kind="stats", round_to="none")["mean"]
    assert list(theirs.index) == list(result.summary) == list(program.summary()["variables"])
    assert result.summary["w[1, 0]"]["mean"] == pytest.approx(theirs["w[1, 0]"])
    result.report("page.html")
    assert "w[0, 2]</h2>" in Path("page.html").read_text()


@pytest.mark.parametrize("shape", [(), (1,), (3,), (2, 1, 3)])
def test_an_array_keeps_its_shape_and_each_gradient_is_one_call(shape):
    seen = []

    def f(x):
        seen.append(x.shape)
        return -np.sum(x**2 + x**4), -2 * x - 4 * x**3

    energy, spare = Energy.from_log_density(f, np.ones(shape)), []
    for draws in (20, 200):
        seen.clear()
        data = nshmc.sample(energy, chains=1, warmup=50, draws=draws).to_arviz()
        assert set(seen) == {shape} and data.posterior["x"].shape == (1, draws, *shape)
        spare.append(len(seen) - int(data.sample_stats["n_steps"].sum()))
    assert spare[0] == spare[1]


def test_a_term_and_a_bound_on_some_parameters():
    weights = np.array([0.5, 1, 2])
    energy = Energy.from_log_density(normal, START, term={"w": terms.l1(weights)}, lower={"b": 0})
    draws = batches(nshmc.sample(energy, draws=2000))
    first, second = laplace_posterior(CENTRES["w"], weights, 1)
    cut = stats.truncnorm(1, np.inf, -1)
    assert_expectations(draws, np.r_[first.ravel(), 0.5, cut.mean()])
    assert_expectations(draws**2, np.r_[second.ravel(), 1.25, cut.moment(2)])
    with pytest.raises(AssertionError, match="standard errors"):
        assert_expectations(draws[..., :6], laplace_posterior(FLAT[:6], 1, 1)[0])


@pytest.mark.parametrize(
    "term",
    [
        terms.elastic_net(0.5, 2, [1, 2, 3]),
        terms.total_variation(0.7, 0.2),
        terms.group_l1(1.5, ["a", None, "a"]),
        terms.box(-0.5, [1, 2, 3]),
    ],
)
def test_a_term_of_two_parameters_acts_on_each_and_leaves_the_rest(term):
    start = {"first": 0, "u": np.zeros(3), "v": np.zeros(3), "last": np.zeros(2)}
    whole = Energy.from_log_density(normal, start, term={"u": term, "v": term}).term
    for x in np.random.default_rng(1).normal(size=(20, 9)):
        parts = x[1:4], x[4:7]
        assert whole.value(x).sum() == pytest.approx(sum(term.value(part).sum() for part in parts))
        expected = np.hstack([x[0], *(term.prox(part, 0.6) for part in parts), x[7:]])
        assert np.allclose(whole.prox(x, 0.6), expected)


def test_total_variation_runs_along_the_last_axis():
    term = Energy.from_log_density(normal, START, term={"w": terms.total_variation(2)}).term
    assert term.value(FLAT).sum() == 2 * abs(np.diff(CENTRES["w"])).sum()


def test_a_term_of_all_parameters_may_have_a_weight_for_each_coordinate():
    for weights in (2, np.arange(8)):
        term = Energy.from_log_density(normal, START, term=terms.l1(weights)).term
        assert np.array_equal(term.value(FLAT), weights * abs(FLAT))


def mixture(x):
    logs = -((x - np.array([0, 12])) ** 2) / 2
    return np.logaddexp(*logs), 12 * np.exp(logs[1] - np.logaddexp(*logs)) - x


def test_starts_far_apart_reveal_a_second_mode():
    result = nshmc.sample(Energy.from_log_density(mixture, 0, starts=[-3, 15, 2]), warmup=200)
    assert np.allclose(result.draws.mean(1).ravel(), [0, 12, 0], atol=0.2)
    assert "separate modes" in result.warnings[0]


@pytest.mark.parametrize("separable", [False, True])
def test_each_chain_begins_exactly_at_its_start(separable):
    starts = np.array([[1, 2], [30, -4.5]])
    energy = Energy(2, value=np.abs, subgradient=np.sign, separable=separable, start=starts)
    result = nshmc.sample(energy, warmup=0, draws=1, step_size=1e-9, leapfrog_steps=1)
    assert np.allclose(result.draws[:, 0], starts, rtol=0, atol=1e-8)
    with pytest.raises(ValueError, match="chains is 3, and the energy has 2 starts"):
        nshmc.sample(energy, chains=3)


def test_a_transform_is_kept_and_its_constants_are_no_fault():
    def kept(x):
        return np.r_[np.exp(x[0]), np.zeros(99), x[1]]

    energy = Energy(
        2,
        log_density=lambda x: (-x @ x / 2, -x),
        transform=kept,
        variables={"s": (), "m": (10, 10)},
    )
    result = nshmc.sample(energy)
    assert_expectations(batches(result)[..., [0, -1]], [np.exp(0.5), 0])
    assert result.to_arviz().posterior["m"].shape == (4, 1000, 10, 10)
    assert "too few effective draws" in nshmc.sample(energy, chains=1, draws=200).warnings[-1]
    stuck = nshmc.sample(energy, chains=1, step_size=1e9, draws=9, warmup=0)
    assert "never moved" in stuck.warnings[0]


def giving(answer, start=START, **fields):
    return lambda: Energy.from_log_density(answer, start, **fields)


def with_gradient(**parts):
    return lambda x: (normal(x)[0], normal(x)[1] | parts)


@pytest.mark.parametrize(
    "make, said",
    [
        (giving(lambda x: normal(x)[0]), "must return a pair"),
        (giving(lambda x: normal(x)[::-1]), "one real number"),
        (giving(lambda x: (-x * x, -2 * x), np.zeros(2)), "one real number; sum"),
        (giving(lambda x: (0, FLAT)), "gradient must be a dict"),
        (giving(lambda x: (0, {"w": x["w"], "b": x["b"]})), "gradient lacks 'mu'"),
        (giving(with_gradient(w=np.zeros(3))), r"shape \(3,\) for w, whose shape is \(2, 3\)"),
        (giving(with_gradient(mu=None)), "real numbers"),
        (giving(with_gradient(mu=7.0)), "gradient gives 7 for coordinate 6 .'mu'"),
        (giving(lambda x: (-np.inf, x)), "not finite at the start"),
        (giving(normal, {}), "start is empty"),
        (giving(normal, {"a[0]": 1}), "cannot name a variable"),
        (giving(normal, {"a": "text"}), "real numbers"),
        (giving(normal, lower={"sigma": 0}), "'sigma', which is none of the parameters: w, mu, b"),
        (giving(normal, upper={"w": [1, 2]}), r"upper has the shape \(2,\) for w"),
        (giving(normal, term={"beta": terms.l1()}), "none of the parameters"),
        (giving(normal, term={"w": terms.l1(), "b": terms.box(0)}), "of one kind"),
        (giving(normal, term={"w": terms.group_l1(1, [1, 2])}), "each element of w"),
        (giving(normal, term=np.abs), "nshmc.terms"),
        (giving(normal, starts=[{"mu": 1}]), "a start lacks"),
        (giving(normal, starts=[]), "no starts"),
        (giving(normal, starts=[START], lower={"mu": 1}), "'mu'.* starts at 0 in chain 0"),
        (giving(normal, starts=[START | {"mu": np.nan}]), "chain 0, which is not finite"),
        (giving(normal, smooth_value=sum, smooth_gradient=abs), "takes the place of"),
        (giving(normal, transform=np.exp), "transform needs variables"),
        (giving(normal, transform=np.exp, variables={"a": 3}), "transform returned the shape"),
        (giving(normal, variables={"a": 3}), "variables has 3 elements, and dim is 8"),
    ],
)
def test_a_fault_is_named(make, said):
    with pytest.raises(ValueError, match=said):
        nshmc.sample(make(), **BRIEF)


def test_the_function_may_keep_or_change_its_argument():
    def careless(x):
        answer = normal(x)
        x["w"] += 1
        return answer

    energy = Energy.from_log_density(normal, START)
    other = Energy.from_log_density(careless, START)
    assert np.array_equal(*(nshmc.sample(one, **BRIEF).draws for one in (energy, other)))
