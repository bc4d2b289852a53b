"""BlackJAX's NUTS after Stan's warm-up, on one core in double precision."""

import os
import time

import blackjax
import jax
import numpy as np

os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])  # before JAX starts its threads
jax.config.update("jax_enable_x64", True)


class Nuts:
    """Compiles a chain. Its gradients include the warm-up's, and its divergences do not."""

    def __init__(self, density, dim, diagonal, warmup, draws):
        def chain(key):
            keys = jax.random.split(key, draws + 2)
            start = jax.random.uniform(keys[0], (dim,), minval=-2, maxval=2)
            adaptation = blackjax.window_adaptation(blackjax.nuts, density, diagonal)
            (state, settings), log = adaptation.run(keys[1], start, warmup)

            def step(state, key):
                state, info = blackjax.nuts(density, **settings).step(key, state)
                return state, (state.position, info.num_integration_steps, info.is_divergent)

            _, (points, steps, diverged) = jax.lax.scan(step, state, keys[2:])
            return points, steps.sum() + log.info.num_integration_steps.sum(), diverged.sum()

        began = time.process_time()
        self.chain = jax.jit(chain).lower(jax.random.key(1)).compile()
        self.compiling = time.process_time() - began

    def run(self, seed, chains=4):
        """The draws, the counts of gradients and of divergences, and the CPU seconds."""
        keys = jax.random.split(jax.random.key(seed), chains)
        began = time.process_time()
        runs = [jax.block_until_ready(self.chain(key)) for key in keys]
        seconds = time.process_time() - began
        points, gradients, divergences = map(np.array, zip(*runs, strict=True))
        return points, int(gradients.sum()), int(divergences.sum()), seconds
