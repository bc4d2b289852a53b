"""The comparisons that use both cores."""

import os
import subprocess

import bm3d
import numpy as np
from measure import timed
from program import run, save
from skimage.restoration import richardson_lucy

from peer.ours import WARMUP, denoise_command, iteration_seconds, phases
from peer.positive import COUNTS, PSF
from peer.targets import IMAGE, SIGMA

DRAWS = 400


def seconds_of_runs(*runs):
    """Each is its cores, its threads and its command."""
    started = [
        subprocess.Popen(
            ["taskset", "-c", ",".join(map(str, cores)), *words],
            env=os.environ | {"OMP_NUM_THREADS": str(threads), "OMP_PROC_BIND": str(threads > 1)},
            stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
        )
        for cores, threads, words in runs
    ]  # fmt: skip
    logs = [process.communicate()[1] for process in started]
    assert not any(process.returncode for process in started), logs
    return np.mean([iteration_seconds(phases(log, WARMUP, DRAWS)) for log in logs])


def efficiencies(cores):
    """Of one image on 2 ranks and on 2 threads, against a run on each core at once."""
    apart = seconds_of_runs(*(([core], 1, denoise_command(f"{core}.h5", DRAWS)) for core in cores))
    ranks = seconds_of_runs(
        (cores, 1, denoise_command("out.h5", DRAWS, ranks=2, ranks_per_chain=2))
    )
    threads = seconds_of_runs((cores, 2, denoise_command("out.h5", DRAWS)))
    return apart / ranks / 2, apart / threads / 2


def wall_seconds():
    """Of bm3d's estimate, and of a default run with its start-up and output."""
    options = {"output": "out.h5", "force": True, "env": {"OMP_NUM_THREADS": 2}}
    return timed(bm3d.bm3d, IMAGE, SIGMA)[1], timed(run, "denoise", "in.h5", **options)[1]


def deconvolving_seconds():
    """Likewise, of Richardson-Lucy's estimate and of a default run that has converged."""
    words = "deconvolve", save("counts.h5", COUNTS), "--psf", save("psf.h5", PSF)
    done, seconds = timed(run, *words, output="out.h5", force=True, env={"OMP_NUM_THREADS": 2})
    assert "warning" not in done.stderr
    return timed(richardson_lucy, COUNTS, PSF, 100, clip=False)[1], seconds
