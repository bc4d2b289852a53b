"""Statistical models in NumPyro, beside BlackJAX's NUTS: posteriors.py [MODEL...]

Each sampler runs 4 chains of 1,000 warm-up iterations and 1,000 draws from five seeds, on one core.
Warm-up counts. The models of posteriordb need NSHMC_TEST_DATA."""

import dataclasses
import re
import sys
import time
import warnings

import arviz
import jax
import nshmc
import numpy as np
from jax.flatten_util import ravel_pytree
from measure import print_machine, print_table
from numpyro.infer.util import initialize_model
from peer.models import MODELS
from peer.nuts import Nuts

SEEDS = range(1, 6)
LARGEST_DENSE = 100  # beyond it, Stan's warm-up has too few draws for a dense mass
warnings.simplefilter("ignore", nshmc.RunWarning)


class Runs:
    """Of one sampler, with a row for each seed."""

    def __init__(self, runs, compiling):
        self.draws, self.gradients, self.divergences, self.seconds = map(
            np.array, zip(*runs, strict=True)
        )
        self.compiling = compiling
        data = [arviz.convert_to_dataset(draws) for draws in self.draws]
        self.bulk, self.tail = (
            np.array([float(arviz.ess(one, method=method).x.min()) for one in data])
            for method in ("bulk", "tail")
        )

    def rate(self, kind="bulk"):
        return np.mean(1000 * getattr(self, kind) / self.gradients)

    def speed(self, compiled):
        return np.mean(self.bulk / (self.seconds + (0 if compiled else self.compiling)))


def ours(model, arguments):
    began = time.process_time()
    energy = nshmc.Energy.from_numpyro(model, *arguments)
    compiling, runs = time.process_time() - began, []
    for seed in SEEDS:
        calls = []

        def counted(x, calls=calls):
            calls.append(None)
            return energy.log_density(x)

        began = time.process_time()
        result = nshmc.sample(
            dataclasses.replace(energy, log_density=counted), seed=seed, threads=1, quiet=True
        )
        seconds = time.process_time() - began
        runs.append((result.draws, len(calls), len(result.divergences), seconds))
    return Runs(runs, compiling), list(result.summary)


def nuts(model, arguments):
    found = initialize_model(jax.random.key(0), model, model_args=arguments)
    start, unravel = ravel_pytree(found.param_info.z)
    constrain = jax.jit(
        jax.vmap(jax.vmap(lambda x: ravel_pytree(found.postprocess_fn(unravel(x)))[0]))
    )
    for diagonal in (True, False)[: 1 + (len(start) <= LARGEST_DENSE)]:
        sampler = Nuts(lambda x: -found.potential_fn(unravel(x)), len(start), diagonal, 1000, 1000)
        runs = [sampler.run(seed) for seed in SEEDS]
        yield Runs([(constrain(points), *rest) for points, *rest in runs], sampler.compiling)


def errors(own, labels, reference):
    """The worst of any seed and variable. Stan counts from 1."""
    names = [re.sub(r"\[(\d+)", lambda found: f"[{int(found[1]) + 1}", name) for name in labels]
    draws = own.draws[..., [names.index(name) for name in reference]]
    mean, sd = (np.array([row[key] for row in reference.values()]) for key in ("mean", "sd"))
    shift, spread = (draws.mean((1, 2)) - mean) / sd, draws.std((1, 2)) / sd - 1
    return [f"{abs(shift).max():.3f}", f"{abs(spread).max():.1%}"]


def compare(name):
    model, arguments, reference = MODELS[name]
    (own, labels), peers = ours(model, arguments), list(nuts(model, arguments))
    best = max(peers, key=Runs.rate)
    row = [name, f"{own.rate():.1f}", f"{best.rate():.1f}"]
    row += [f"{own.rate(kind) / max(p.rate(kind) for p in peers):.1f}" for kind in ("bulk", "tail")]
    row += [f"{runs.gradients.mean() / 1000:.0f}" for runs in (own, best)]
    row += [str(runs.divergences.sum()) for runs in (own, best)]
    row += [f"{own.speed(way) / max(p.speed(way) for p in peers):.2f}" for way in (True, False)]
    print(name, "is done", file=sys.stderr)
    return row + (errors(own, labels, reference) if reference else ["", ""])


print_machine()
nshmc.sample(nshmc.Energy(1, term=nshmc.terms.l1()))  # starts MPI
header = ["Model", "nshmc", "NUTS", "Ratio", "In the tails", "Gradients, thousands", "NUTS's"]
header += ["Divergences", "NUTS's", "For a CPU second", "With compilation", "Means", "Spreads"]
rows = [compare(name) for name in sys.argv[1:] or MODELS]
print_table("Least effective draws for 1,000 gradients, against the better NUTS", header, rows)
