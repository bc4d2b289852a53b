"""The image chains against closed forms and quadrature."""

import numpy as np
import pytest
from oracles import bands, coefficients, laplace_posterior, noisy, power_posterior, scene
from program import broken, denoise
from scipy import special
from verdicts import assert_expectations, efficiency

EXACT = {"boundary": "periodic", "bases": 1, "chains": 24, "warmup": 200}
SIGMA, LAMBDA = 12.0, 9.0


def check_fixed_scales(shape=1, **options):
    image = noisy(scene(8, 8) - 100, SIGMA)
    scale = LAMBDA**shape
    result = denoise(
        image, sigma=SIGMA, wavelet="db2", levels=1, draws=500, save_every=1, shape=shape,
        **{"lambda": scale}, **EXACT, **options,
    )  # fmt: skip
    c = coefficients(image, "db2", 1)
    if shape == 1:
        mean, square = laplace_posterior(c, 1 / scale, SIGMA)
    else:
        mean, square = power_posterior(c, 1 / scale, SIGMA, shape)
    x = coefficients(result["draws/image"][:, :, 0], "db2", 1)
    ratio = (x - mean) ** 2 / (square - mean**2)
    assert_expectations(x, mean)
    assert_expectations(ratio, 1)
    assert_expectations(ratio.mean(axis=-1), 1)
    return result


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("accept", ["coordinate", "joint"])
@pytest.mark.parametrize("sampler", ["prox", "subgradient"])
def test_fixed_scales_give_the_closed_form(sampler, accept, precision):
    result = check_fixed_scales(sampler=sampler, accept=accept, precision=precision)
    assert result["sample_stats/acceptance_rate"].mean() > 0.7
    assert result["sample_stats/n_steps"].mean() < (6 if accept == "coordinate" else 30)


@pytest.mark.parametrize(
    "options",
    [
        {"shape": 1.5},
        {"shape": 1.2, "sampler": "subgradient"},
        {"shape": 2, "accept": "joint"},
        {"prox_scale": 1, "step_size": 1.5, "leapfrog_steps": 10},
        {"sampler": "rwmh", "step_size": 25},
        {"sampler": "imh", "step_size": 25},
    ],
    ids=str,
)
def test_other_shapes_and_settings_are_exact_too(options):
    check_fixed_scales(**options)


@pytest.mark.parametrize("accept", ["coordinate", "joint"])
@pytest.mark.parametrize("fault", ["untested", "hot"])
def test_the_closed_form_exposes_a_broken_sampler(fault, accept):
    with pytest.raises(AssertionError, match="standard errors"):
        check_fixed_scales(accept=accept, step_size=5, leapfrog_steps=3, **broken(fault))


def log_evidence(c, scale, sigma):
    """Of one band, for each scale and sigma, with x integrated out."""
    c, w = c[:, None, None], 1 / scale
    sides = [-s * c * w + special.log_ndtr(s * c / sigma - sigma * w) for s in (1, -1)]
    return (np.log(w / 2) + (sigma * w) ** 2 / 2 + np.logaddexp(*sides)).sum(axis=0)


def check_sampled_scales(model, infer, **options):
    """Integrates over log lambda and log sigma. Given sigma, the bands' scales are independent."""
    image = noisy(np.kron([[1.0, -1], [-1, 2]], np.ones((4, 4))) * 8, 5)
    prior = (12, 8) if model == "subband" else (12, 50)
    result = denoise(
        image, model=model, sigma="infer" if infer else 5, lambda_prior="{},{}".format(*prior),
        wavelet="haar", levels=1, draws=3000, **EXACT, **options,
    )  # fmt: skip
    unit = denoise(image, draws=1)["estimate@sigma"] if infer else 5
    if model == "subband":
        groups, b = bands(image - image.mean(), "haar", 1), prior[1] * unit
    else:
        groups, b = [coefficients(image, "haar", 1)], prior[1]
    scale = np.geomspace(0.3, 300, 500)[:, None]
    edges = np.geomspace(unit / 1000, unit * 10, 801)
    sigma = np.sqrt(edges[1:] * edges[:-1]) if infer else np.array([5.0])
    log_prior = -prior[0] * np.log(scale) - b / scale
    joint = [log_evidence(c, scale, sigma) + log_prior for c in groups]
    sigma_weight = special.softmax(sum(special.logsumexp(j, axis=0) for j in joint))
    expected = [(scale * special.softmax(j, axis=0)).sum(axis=0) @ sigma_weight for j in joint]
    assert_expectations(result["posterior/lambda"][:, :, 0], np.array(expected))
    if infer:
        assert_expectations(result["posterior/sigma2"][:, :, 0], sigma**2 @ sigma_weight)


@pytest.mark.parametrize(
    ("model", "infer", "options"),
    [
        ("global", False, {}),
        ("subband", False, {}),
        ("subband", False, {"accept": "joint"}),
        ("subband", True, {"thin": 4}),
        ("global", True, {"thin": 4, "precision": "double"}),
    ],
)
def test_sampled_scales_match_quadrature(model, infer, options):
    check_sampled_scales(model, infer, **options)


def test_quadrature_exposes_a_broken_gibbs_step():
    with pytest.raises(AssertionError, match="standard errors"):
        check_sampled_scales("global", False, **broken("gamma"))


def test_estimates_are_the_moments_of_the_draws_and_mcse_is_their_error():
    image = noisy(scene(48, 40), SIGMA)
    options = {"model": "subband", "sigma": SIGMA, "bases": 3, "chains": 2, "draws": 110}
    result = denoise(image, save_every=1, **options)
    draws = result["draws/image"]
    np.testing.assert_allclose(result["estimate/mean"], draws.mean((0, 1, 2)), atol=1e-4)
    np.testing.assert_allclose(result["estimate/std"], draws.std((0, 1, 2), ddof=1), atol=1e-4)
    probes = draws[..., result["posterior/probe_y"], result["posterior/probe_x"]]
    np.testing.assert_array_equal(result["posterior/pixel"], probes)

    difference = result["estimate/mean"] - denoise(image, seed=2, **options)["estimate/mean"]
    assert np.std(difference / result["estimate/mcse"]) / np.sqrt(2) == pytest.approx(1, abs=0.15)


def test_default_steps_mix_every_kind_of_coefficient():
    image = noisy(scene(64, 64), 25)
    result = denoise(
        image, model="subband", wavelet="haar", boundary="periodic", bases=1, draws=1000,
        save_every=1,
    )  # fmt: skip
    assert efficiency(result["posterior/pixel"][:, :, 0]).min() > 0.4
    # Where the prior dominates, a coefficient is Laplace, and even exact flow gives x^2 only 0.36.
    for band in bands(result["draws/image"][:, :, 0], "haar", 4):
        assert np.median(efficiency(band[..., :16])) > 0.3
