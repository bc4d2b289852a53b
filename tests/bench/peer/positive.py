"""The positive model beside the same posterior in JAX: 512 x 512 counts, periodically blurred."""

import re

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import optics
from measure import timed
from program import read, run, save
from scenes import expose
from scipy import ndimage

SIDE, WEIGHT, PSF = 512, 1.6, optics.gaussian(1.5)
COUNTS = expose(ndimage.convolve(300 * np.tile(optics.fibres(128, 1), (4, 4)), PSF, mode="wrap"))
KNEE = 1.5 * np.sqrt(2) + 0.04 * COUNTS.mean()
POSTERIOR = {"boundary": "periodic", "gain": 1, "offset": 0, "read_noise": 0, "chains": 1}
POSTERIOR |= {"lambda": 1 / WEIGHT, "model": "positive", "timing": True, "timeout": 3600}


def ours(**options):
    files = {"psf": save("psf.h5", PSF), "output": "out.h5", "force": True}
    done = run("deconvolve", save("in.h5", COUNTS), **files, **POSTERIOR, **options)
    phases = re.findall(r"^  (?:sampler|transform|moments) +([\d.]+)$", done.stderr, re.M)
    return read("out.h5") | {"log": done.stdout}, sum(map(float, phases))


def our_gradient_seconds():
    """Of one more leapfrog step, for each pixel that moves."""
    (result, few), (_, more) = (ours(warmup=0, draws=10, leapfrog_steps=n) for n in (5, 65))
    tile = np.array(re.search(r"tiles of (\d+) x (\d+)", result["log"]).groups(), int)
    return (more - few) / 600 / np.prod(tile * (SIDE // (tile + len(PSF) - 1)))


def root_of(light):
    return jnp.array(np.sqrt(light / KNEE) - np.sqrt(KNEE / light), jnp.float32)


def light_of(u):
    square = (jnp.sqrt(u * u / 4 + 1) + jnp.abs(u) / 2) ** 2
    return KNEE.item() * jnp.where(u < 0, 1 / square, square)


def blur_by_fft(image):
    kernel = np.roll(np.pad(PSF, (0, SIDE - len(PSF))), -(len(PSF) // 2), (0, 1))
    return jnp.fft.irfft2(jnp.fft.rfft2(image) * np.fft.rfft2(kernel).real.astype(np.float32))


def wrap(image, margin):
    """Without the barrier, XLA would compute the image again for each tap."""
    return jax.lax.optimization_barrier(
        jnp.pad(jax.lax.optimization_barrier(image), margin, "wrap")
    )


def filter_both_axes(image, taps):
    """Of an image with margins, which it uses up."""
    side = len(image) - len(taps) + 1
    image = sum(tap * image[i : i + side] for i, tap in enumerate(taps))
    image = jax.lax.optimization_barrier(image)
    return sum(tap * image[:, i : i + side] for i, tap in enumerate(taps))


def blur_by_slices(image):
    return filter_both_axes(wrap(image, len(PSF) // 2), PSF.sum(0).tolist())


def self_adjoint(linear):
    """Left to itself, JAX transposes slices into a slow sum of padded arrays."""
    function = jax.custom_vjp(linear)
    function.defvjp(lambda x: (linear(x), None), lambda _, pull: (linear(pull),))
    return function


def stencil(taps):
    def apply(image, sign):
        padded = wrap(image, 1)
        corners = ((tap, 1 + sign * y, 1 + sign * x) for (y, x), tap in taps.items())
        return sum(tap * padded[y : y + SIDE, x : x + SIDE] for tap, y, x in corners)

    function = jax.custom_vjp(lambda image: apply(image, 1))
    function.defvjp(lambda image: (apply(image, 1), None), lambda _, pull: (apply(pull, -1),))
    return function


def terms(u, blur):
    """The formulas of src/positive/curvature.h and light.h."""
    v, slope = WEIGHT * u, 0.15**0.5 / 2
    yy = stencil({(-1, 0): 1, (0, 0): -2, (1, 0): 1})(v)
    xx = stencil({(0, -1): 1, (0, 0): -2, (0, 1): 1})(v)
    xy = stencil({(y, x): y * x / 4 for y in (-1, 1) for x in (-1, 1)})(v)
    gy, gx = (stencil({(y, x): slope, (-y, -x): -slope})(v) for y, x in [(1, 0), (0, 1)])
    mean = stencil({(y, x): 1 / 9 for y in (-1, 0, 1) for x in (-1, 0, 1)})
    a, b = mean(yy**2 + xy**2 + gy**2), mean(xx**2 + xy**2 + gx**2)
    c, lift = mean(xy * (yy + xx) + gy * gx), 1 + (a + b) / 1000
    prior = 1.1 / 4 * jnp.log((a + lift) * (b + lift) - c**2)
    prior += 0.2 * jnp.log(1 + jnp.sqrt(yy**2 + xx**2 + 2 * xy**2 + 1e-12) / 1.5)
    light, counts = self_adjoint(blur)(light_of(u)), COUNTS.astype(np.float32)
    return prior + light - counts - counts * jnp.log(light / np.maximum(counts, 1))


def gradient_seconds(blur, u):
    gradient = jax.jit(jax.grad(lambda u: terms(u, blur).sum()))
    gradient(u).block_until_ready()
    return lambda: timed(lambda: [gradient(u).block_until_ready() for _ in range(20)])[1] / 20


def check_the_energy(result, blur):
    """It changes from our first draw to our last as our `lp` does."""
    ends = [np.array(terms(root_of(z), blur), float).sum() for z in result["draws/image"][0, :, 0]]
    lp = result["sample_stats/lp"][0, [0, -1], 0]
    assert abs(np.diff(ends) + np.diff(lp)) < 1 < abs(np.diff(lp)) / 10, (ends, lp)


def blackjax_sampler(blur, start, spread):
    """With the exact variances for a mass. Compiling and the search for a step are not timed."""
    offset, variances = terms(start, blur).mean(), jnp.array(spread.ravel() ** 2, jnp.float32)

    def density(u):
        return -(terms(u.reshape(SIDE, SIDE), blur) - offset).sum()

    @jax.jit
    def hmc(key, state, step, steps):
        return blackjax.hmc(density, step, variances, steps).step(key, state)

    @jax.jit
    def nuts(key, state, step):
        return blackjax.nuts(density, step, variances).step(key, state)

    keys = iter(jax.random.split(jax.random.key(0), 10_000))
    state, step = blackjax.hmc.init(start.ravel(), density), 0.01
    for rate in np.geomspace(1, 0.1, 40):
        state, info = hmc(next(keys), state, step, 20)
        step *= np.exp(rate * (float(info.acceptance_rate) - 0.7)).item()

    def run(time, gradients=5000):
        """HMC over that time in standard deviations, or else NUTS. Gives the mean light."""

        def advance(state):
            settings = (step, int(time / step) + 1) if time else (step,)
            return jax.block_until_ready((hmc if time else nuts)(next(keys), state, *settings))

        own, lights, seconds = advance(state)[0], [], 0
        while gradients > 0:
            (own, info), took = timed(advance, own)
            lights.append(light_of(own.position))
            gradients, seconds = gradients - int(info.num_integration_steps), seconds + took
        return np.mean(lights, axis=0).reshape(SIDE, SIDE), seconds

    return run


def compare(rounds):
    """The seconds of their gradient and ours in each round, and effective draws a second."""
    (first, seconds), (second, _) = (ours(seed=s, draws=300, save_every=299) for s in (1, 2))
    seconds -= ours(seed=1, draws=1)[1]
    mean, std = ((first[f"estimate/{k}"] + second[f"estimate/{k}"]) / 2 for k in ("mean", "std"))
    start = root_of(first["draws/image"][0, -1, 0])
    meters = {blur: gradient_seconds(blur, start) for blur in (blur_by_fft, blur_by_slices)}
    blur = min(meters, key=lambda blur: meters[blur]())
    check_the_energy(first, blur)
    times = np.array([[meters[blur]() / SIDE**2, our_gradient_seconds()] for _ in range(rounds)])

    def variance(difference):  # of the median pixel, in units of its posterior's
        return np.median((difference / std) ** 2) / 0.455

    own = variance(first["estimate/mean"] - second["estimate/mean"]) / 2
    rates = {"nshmc": 1 / own / seconds}
    spread = std * np.array(jax.grad(lambda z: jnp.sum((z - KNEE) / jnp.sqrt(z * KNEE)))(mean))
    run_peer = blackjax_sampler(blur, start, spread)
    for name, time in [("HMC, time 1.7", 1.7), ("HMC, time 3.4", 3.4), ("NUTS", None)]:
        found, seconds = run_peer(time)
        rates[f"BlackJAX {name}"] = 1 / (variance(found - mean) - own / 2) / seconds
    return times, rates
