"""Statistical models in NumPyro: five of posteriordb, and others on generated data."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro import sample
from program import DATA


def flat(name, shape=(), support=dist.constraints.real):
    return sample(name, dist.ImproperUniform(support, (), shape))


def ark(y):
    past = np.stack([y[5 - k : -k] for k in range(1, 6)], 1)
    mean = sample("alpha", dist.Normal(0, 10)) + past @ sample("beta", dist.Normal(np.zeros(5), 10))
    sample("y", dist.Normal(mean, sample("sigma", dist.HalfCauchy(2.5))), obs=y[5:])


def earnings(height, earn):
    beta, sigma = flat("beta", (2,)), flat("sigma", support=dist.constraints.positive)
    sample("y", dist.Normal(beta[0] + beta[1] * height, sigma), obs=earn)


def eight_schools(y, sigma):
    mu, tau = sample("mu", dist.Normal(0, 5)), sample("tau", dist.HalfCauchy(5))
    theta = numpyro.deterministic("theta", mu + tau * sample("z", dist.Normal(np.zeros(8))))
    sample("y", dist.Normal(theta, sigma), obs=y)


def centred_schools(y, sigma):
    mu, tau = sample("mu", dist.Normal(0, 5)), sample("tau", dist.HalfCauchy(5))
    sample("y", dist.Normal(sample("theta", dist.Normal(mu * np.ones(8), tau)), sigma), obs=y)


def garch(y, sigma1):
    mu, alpha0 = flat("mu"), flat("alpha0", support=dist.constraints.positive)
    alpha1 = flat("alpha1", support=dist.constraints.unit_interval)
    beta1 = flat("beta1", support=dist.constraints.interval(0, 1 - alpha1))

    def advance(variance, last):
        return alpha0 + alpha1 * (last - mu) ** 2 + beta1 * variance, variance

    _, variances = jax.lax.scan(advance, sigma1**2, y)
    sample("y", dist.Normal(mu, jnp.sqrt(variances)), obs=y)


def kidiq(mom_hs, mom_iq, kid_score):
    mean = np.c_[np.ones(len(mom_hs)), mom_hs, mom_iq, mom_hs * mom_iq] @ flat("beta", (4,))
    sample("y", dist.Normal(mean, sample("sigma", dist.HalfCauchy(2.5))), obs=kid_score)


def posteriordb():
    """By name: the model, its arguments, and the reference's summaries if there are any."""
    rows = [
        ("arK", ark, "y"),
        ("earnings", earnings, "height earn"),
        ("eight_schools", eight_schools, "y sigma"),
        ("garch", garch, "y sigma1"),
        ("kidiq", kidiq, "mom_hs mom_iq kid_score"),
        ("eight_schools", centred_schools, "y sigma"),
    ]
    found = {}
    for name, model, columns in rows if DATA else []:
        file = json.loads((DATA / f"posteriors/{name}.json").read_text())
        arguments = [np.array(file["data"][column], float) for column in columns.split()]
        found[model.__name__] = model, arguments, file["reference"]
    return found


def logistic():
    """Correlated predictors that are neither centred nor scaled."""
    random = np.random.default_rng(1)
    z = random.normal(size=(300, 8)) + random.normal(size=(300, 1))
    x = np.c_[np.ones(300), (z + 3) * np.logspace(-1, 2, 8)]
    y = random.random(300) < 1 / (1 + np.exp(-z @ random.normal(0, 0.5, 8)))
    sample("y", dist.Bernoulli(logits=x @ sample("beta", dist.Normal(np.zeros(9), 20))), obs=y)


def trend_in_years():
    """The intercept and the slope correlate to 0.99999."""
    year = np.arange(3952.0, 4014)
    y = 9 + 0.02 * (year - 3980) + np.random.default_rng(2).normal(size=62)
    mean = sample("alpha", dist.Normal(9, 100)) + sample("beta", dist.Normal(0, 0.033)) * year
    sample("y", dist.Normal(mean, flat("sigma", support=dist.constraints.positive)), obs=y)


def varying_slopes():
    """Not centred, with 40 groups of very different sizes."""
    random = np.random.default_rng(3)
    group, x = random.choice(40, 400, p=random.dirichlet(np.ones(40))), random.random(400) < 0.3
    y = random.normal(1.5, 0.35, 40)[group] + random.normal(-0.6, 0.25, 40)[group] * x
    y += random.normal(0, 0.7, 400)
    mu, tau = sample("mu", dist.Normal(np.zeros(2), 10)), sample("tau", dist.HalfNormal(np.ones(2)))
    effects = (mu + tau * sample("z", dist.Normal(np.zeros((40, 2)))))[group]
    sigma = sample("sigma", dist.HalfNormal(1))
    sample("y", dist.Normal(effects[:, 0] + effects[:, 1] * x, sigma), obs=y)


def many_groups():
    """A centred Poisson regression with 400 random intercepts."""
    random = np.random.default_rng(4)
    y = random.poisson(5 * np.exp(random.normal(0.5, 0.6, 400)))
    mu, tau = sample("mu", dist.Normal(0, 5)), sample("tau", dist.HalfNormal(1))
    sample("y", dist.Poisson(5 * jnp.exp(sample("a", dist.Normal(mu * np.ones(400), tau)))), obs=y)


def gp_counts():
    """A latent Gaussian process, not centred."""
    x = np.linspace(-10, 10, 11)
    y = np.random.default_rng(5).poisson(np.exp(2.8 + 1.3 * np.sin(x / 2.5)))
    rho, alpha = sample("rho", dist.Gamma(25, 4)), sample("alpha", dist.HalfNormal(2))
    kernel = alpha**2 * jnp.exp(-(((x - x[:, None]) / rho) ** 2) / 2) + 1e-10 * np.eye(11)
    f = jnp.linalg.cholesky(kernel) @ sample("z", dist.Normal(np.zeros(11)))
    sample("y", dist.Poisson(jnp.exp(f)), obs=y)


def mixture():
    random = np.random.default_rng(6)
    y = random.normal(np.where(random.random(300) < 0.6, -2.7, 2.9))
    mu = flat("mu", (2,), dist.constraints.ordered_vector)
    numpyro.factor("prior", -jnp.sum(mu**2) / 8)
    parts = dist.Normal(mu, sample("sigma", dist.HalfNormal(2 * np.ones(2))))
    shares = dist.Categorical(sample("shares", dist.Dirichlet(5 * np.ones(2))))
    sample("y", dist.MixtureSameFamily(shares, parts), obs=y)


def arma():
    noise, y = np.random.default_rng(7).normal(0, 0.17, 201), np.zeros(201)
    for t in range(1, 201):
        y[t] = 0.95 * y[t - 1] + noise[t] - 0.03 * noise[t - 1]
    mu, (phi, theta) = sample("mu", dist.Normal(0, 10)), sample("c", dist.Normal(np.zeros(2), 2))

    def advance(error, surprise):
        return 2 * (surprise - theta * error,)

    _, errors = jax.lax.scan(advance, 0.0, y[1:] - mu - phi * y[:-1])
    sample("y", dist.Normal(0, sample("sigma", dist.HalfCauchy(2.5))), obs=errors)


def horseshoe():
    """Not centred, with 20 coefficients of which 3 matter."""
    random = np.random.default_rng(8)
    x = random.normal(size=(60, 20))
    y = x[:, :3] @ [2, -1, 0.5] + random.normal(size=60)
    scales = sample("tau", dist.HalfCauchy(0.1)) * sample("local", dist.HalfCauchy(np.ones(20)))
    beta = scales * sample("z", dist.Normal(np.zeros(20)))
    sample("y", dist.Normal(x @ beta, sample("sigma", dist.HalfNormal(2))), obs=y)


def volatility():
    """Stochastic volatility over 300 days, not centred."""
    random = np.random.default_rng(9)
    y = random.normal(size=300) * np.exp(np.cumsum(random.normal(0, 0.15, 300)) / 2) / 100
    walk = sample("step", dist.Exponential(10)) * jnp.cumsum(sample("z", dist.Normal(0 * y)))
    sample("y", dist.Normal(0, jnp.exp((sample("level", dist.Normal(0, 10)) + walk) / 2)), obs=y)


def saturation():
    """A curve whose two parameters lie along a bent ridge."""
    x = np.linspace(0.2, 3, 15)
    y = 10 * x / (4 + x) + np.random.default_rng(10).normal(0, 0.3, 15)
    top, half = sample("top", dist.HalfCauchy(10)), sample("half", dist.HalfCauchy(5))
    sample("y", dist.Normal(top * x / (half + x), sample("sigma", dist.HalfCauchy(1))), obs=y)


GENERATED = [logistic, trend_in_years, varying_slopes, many_groups, gp_counts, mixture, arma]
GENERATED += [horseshoe, volatility, saturation]
MODELS = posteriordb() | {model.__name__: (model, [], None) for model in GENERATED}
