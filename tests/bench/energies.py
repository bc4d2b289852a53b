"""A user's own energies, beside BlackJAX's NUTS: energies.py [PROBLEM...]

Each has 4 chains of 1,000 warm-up iterations and 4,000 draws, on one core in double precision.
Warm-up counts; JAX's compiling and the start of MPI do not."""

import sys
import time

import arviz
import jax
import nshmc
import numpy as np
from measure import print_machine, print_table
from peer.nuts import Nuts
from peer.problems import PROBLEMS

CHAINS, WARMUP, DRAWS = 4, 1000, 4000


class Outcome:
    def __init__(self, draws, gradients, seconds):
        data = arviz.convert_to_dataset(draws)
        self.bulk, self.tail = (float(arviz.ess(data, method=m).x.min()) for m in ("bulk", "tail"))
        self.mean, self.error = draws.mean((0, 1)), arviz.mcse(data).x.values
        self.gradients, self.seconds = gradients, seconds


def ours(problem):
    began = time.process_time()
    result = nshmc.sample(problem.energy, warmup=WARMUP, draws=DRAWS, threads=1, quiet=True)
    seconds = time.process_time() - began
    return Outcome(result.draws, problem.data.gradients, seconds)


def nuts(problem, diagonal):
    def density(at):
        return -problem.formula(jax.numpy, at)

    sampler = Nuts(density, problem.energy.dim, diagonal, WARMUP, DRAWS)
    draws, gradients, _, seconds = sampler.run(1, CHAINS)
    return Outcome(problem.constrain(draws), gradients, seconds)


def compare(make):
    problem = make()
    own, peers = ours(problem), [nuts(problem, diagonal) for diagonal in (True, False)]

    def ratio(kind, cost):
        rates = [getattr(outcome, kind) / getattr(outcome, cost) for outcome in (own, *peers)]
        return f"{rates[0] / max(rates[1:]):.1f}"

    best = max(peers, key=lambda peer: peer.bulk)
    distance = abs(own.mean - best.mean) / np.hypot(own.error, best.error)
    assert distance.max() < 4.5
    rates = (f"{1000 * outcome.bulk / outcome.gradients:.1f}" for outcome in (own, *peers))
    ratios = ratio("bulk", "gradients"), ratio("tail", "gradients"), ratio("bulk", "seconds")
    return [make.__name__, *rates, *ratios, f"{distance.max():.1f}"]


print_machine()
nshmc.sample(nshmc.Energy(1, term=nshmc.terms.l1()))  # starts MPI
header = ["Problem", "nshmc", "NUTS, diagonal", "NUTS, dense", "For a gradient", "In the tails"]
header += ["For a CPU second", "Largest z"]
rows = [compare(make) for make in PROBLEMS if make.__name__ in sys.argv or len(sys.argv) == 1]
print_table("Least effective draws for 1,000 gradients, and against the better NUTS", header, rows)
