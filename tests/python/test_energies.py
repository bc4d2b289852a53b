"""Energies given from Python."""

import ctypes as c

import arviz
import nshmc
import numba
import numpy as np
import program
import pytest
from numba import types
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::nshmc.RunWarning")


def shrink(x, mu):
    return np.sign(x) * np.maximum(np.abs(x) - mu, 0)


def laplace(dim=2, **fields):
    return nshmc.Energy(dim, **{"value": np.abs, "prox": shrink, "separable": True} | fields)


def test_draws_follow_the_density_and_names_reach_arviz_and_summary():
    result = nshmc.sample(laplace(names=["tilt", "<β>"]), draws=2000)
    assert result.draws.shape == (4, 2000, 2) and not result.warnings
    thinned = result.draws[:, ::5].ravel()
    assert stats.kstest(thinned, stats.laplace.cdf).pvalue > 1e-3
    assert stats.kstest(thinned, stats.laplace(scale=1.2).cdf).pvalue < 1e-3
    assert np.all(np.abs(result.mean) < 4 * result.mcse)
    assert np.allclose(result.interval(0.5)[1], np.log(2), atol=0.1)
    result.save("out.h5")
    names = ["x[tilt]", "x[<β>]"]
    assert list(arviz.summary(result.to_arviz()).index) == names
    assert list(arviz.summary(arviz.from_netcdf("out.h5", engine="netcdf4")).index) == names
    assert list(program.summary()["variables"]) == names
    assert "x[&lt;β&gt;]" in result._repr_html_()


def test_compiled_functions_give_the_draws_of_pythons():
    vector = types.CPointer(types.double)

    @numba.cfunc(types.intc(types.voidptr, types.uintp, vector, vector, vector))
    def prox(user, dim, x, mu, out):
        for i in range(dim):
            out[i] = np.sign(x[i]) * max(abs(x[i]) - mu[i], 0)
        return 0

    @c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_size_t, c.POINTER(c.c_double), c.POINTER(c.c_double))
    def value(user, dim, x, out):
        for i in range(dim):
            out[i] = abs(x[i])
        return user - 77

    options = {"warmup": 50, "draws": 50, "threads": 2}
    mixed = nshmc.sample(laplace(value=value, prox=prox, user=77, thread_safe=True), **options)
    assert np.array_equal(mixed.draws, nshmc.sample(laplace(), **options).draws)
    with pytest.raises(RuntimeError, match="value callback returned 1"):
        nshmc.sample(laplace(value=value, user=78))
    with pytest.raises(ValueError, match=r"takes \(user, dim, x, out\)"):
        nshmc.sample(laplace(value=prox))


@pytest.mark.parametrize("calls", [0, 3000])
@pytest.mark.parametrize("raised", [ZeroDivisionError("mine"), SystemExit(3)])
def test_an_exception_comes_back_as_itself(calls, raised):
    left = iter(range(calls))

    def prox(x, mu):
        if next(left, None) is None:
            raise raised
        return shrink(x, mu)

    with pytest.raises(type(raised)) as caught:
        nshmc.sample(laplace(prox=prox))
    assert caught.value is raised and caught.traceback[-1].name == "prox"


def test_a_callback_cannot_start_a_run():
    with pytest.raises(RuntimeError, match="own callbacks"):
        nshmc.sample(laplace(value=lambda x: nshmc.sample(laplace())))


@pytest.mark.parametrize(
    "energy, said",
    [
        (laplace(0), "dim is 0"),
        (laplace(2.5), "dim is 2.5"),
        (laplace(10**11), "memory"),
        (laplace(value=3), "not a function"),
        (laplace(value=lambda x: None), "real numbers"),
        (laplace(value=lambda x: np.abs(x).sum()), "one value for each of the 2"),
        (laplace(prox=lambda x, mu: x[:1]), "prox returned the shape"),
        (laplace(prox=None), "prox or subgradient"),
        (laplace(start=[1, 2, 3]), "start has the shape"),
        (laplace(start=np.nan), "not finite"),
        (laplace(names=["a", "a"]), "2 different texts"),
        (laplace(names=["a", ""]), "coordinate 1 has no name"),
        (np.abs, "takes an nshmc.Energy"),
    ],
)
def test_a_bad_energy_is_a_value_error(energy, said):
    with pytest.raises(ValueError, match=said):
        nshmc.sample(energy)


def test_a_summary_prints_nothing(capfd):
    assert nshmc.sample(nshmc.Energy(2, term=nshmc.terms.l1()), quiet=True).summary
    assert not capfd.readouterr().out
