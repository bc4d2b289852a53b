"""Kills runs at random moments, and resumes them on other numbers of ranks."""

import contextlib
import os
import signal
import time
from collections import Counter
from pathlib import Path

import h5py
import numpy as np
from correlated import FILTERS, coloured
from inverse_problems import fourier_mask, k_space, phantom, projections
from oracles import noisy, scene
from program import read, run, save, start, wait_for
from scenes import expose, stars
from scipy import sparse
from verdicts import assert_same_run

CASES = [
    "denoise grey.h5 --bases=2 --warmup=150 --draws=150 --save-every=50",
    "denoise stack.h5 --model=subband --sigma=infer --bases=1 --keep-checkpoint",
    "sample --target=gg --shape=1.5 --dim=200 --chains=5 --accept=joint",
    "denoise counts.h5 --bases=2 --warmup=100 --draws=150",
    "denoise gaps.h5 --model=global --bases=1 --warmup=200 --draws=200",
    "deconvolve grey.h5 --psf=gaussian:1 --sigma=20 --bases=1 --warmup=50 --draws=50",
    "deconvolve counts.h5 --psf=gaussian:1 --warmup=20 --draws=12 --regions=spots.csv",
    "deconvolve volume.h5 --axes=TZYX --psf=gaussian:1,1,1 --warmup=15 --draws=10 --save-every=4",
    "reconstruct k_space.npy --fourier-mask=mask.npy --save-every=20",
    "reconstruct k_space.npy --fourier-mask=mask.npy --prior=wavelet",
    "reconstruct sinogram.npy --matrix=rays.npz --size=48,48 --noise=poisson",
    "deconvolve stars.h5 --psf=gaussian:1.3 --stars=auto --gain=1 --warmup=30 --draws=20",
    "deconvolve stars.h5 --psf=stars --gain=1 --warmup=30 --draws=20",
    "denoise stack.h5 --axes=TYX --use-time --bases=2 --warmup=50 --draws=100",
    "denoise resampled.h5 --noise-correlation=blank.h5 --bases=2 --warmup=100 --draws=150",
    "denoise counts.h5 --gain=1 --read-noise=read.h5 --bases=2 --warmup=100 --draws=150",
]
CHECKPOINT, DRAFT = Path("out.h5.ckpt"), Path("out.h5.ckpt.part")


def kill_session(process):
    """Ranks have process groups of their own, but stay in the launcher's session."""

    def members():
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with contextlib.suppress(OSError):
                state, _, _, session = stat.read_text().rpartition(")")[2].split()[:4]
                if int(session) == process.pid and state != "Z":
                    yield int(stat.parent.name)

    while alive := sorted(members(), reverse=True):
        for pid in alive:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
    return process.communicate()[1]


def stamp():
    with contextlib.suppress(FileNotFoundError):
        return CHECKPOINT.stat().st_mtime_ns


def a_chain_is_warming_up():
    with h5py.File(CHECKPOINT) as file:
        warmup = int(file.attrs["fingerprint"].split("warmup = ")[1].split()[0])
        return any(0 < done < warmup for done in file["run/iterations"][0])


def kill_once(words, random, counts):
    before = stamp()
    ranks = int(random.integers(1, 5))
    shared = random.integers(1, ranks + 1) if words[0] in ("denoise", "deconvolve") else None
    process = start(*words, ranks=ranks, ranks_per_chain=shared, checkpoint_every=0.01)
    moment = random.choice(["start", "run", "write"], p=[0.2, 0.4, 0.4])
    if moment != "start":
        wait_for(lambda: stamp() != before or process.poll() is not None)
    time.sleep(random.uniform(0, 0.4 if moment == "start" else 0.05))
    if moment == "write":
        wait_for(lambda: DRAFT.exists() or process.poll() is not None)
    log = kill_session(process)
    assert "nshmc: error" not in log, log
    if not Path("out.h5").exists():
        counts["kills"] += 1
        counts["in a checkpoint's writing"] += DRAFT.exists() and "--keep-checkpoint" not in words
        counts["in warm-up"] += CHECKPOINT.exists() and a_chain_is_warming_up()


def write_inputs(random):
    save("grey.h5", noisy(scene(101, 150), 20))
    save("stack.h5", noisy(np.stack([scene(90, 100)] * 3), 20))
    save("gaps.h5", np.where(np.eye(101, 150), np.nan, noisy(scene(101, 150), 20)))
    save("counts.h5", random.poisson(np.abs(scene(140, 90))))
    save("volume.h5", random.poisson(np.abs([[scene(20, 24)] * 6] * 2)))
    mask = fourier_mask((96, 80), 0.4)
    np.save("mask", mask)
    np.save("k_space", k_space(scene(96, 80), mask, 5))
    Path("spots.csv").write_text("x,y,r\n20,30,5\n")
    rays = projections(48, 16)
    sparse.save_npz("rays", rays)
    np.save("sinogram", expose(rays @ (20 * phantom(48).ravel())))
    save("stars.h5", expose(100 + stars(2e4, count=4, pitch=24)[0]))
    save("resampled.h5", scene(101, 150) + 20 * coloured((101, 150), FILTERS["resampled"], 1))
    save("blank.h5", 20 * coloured((128, 128), FILTERS["resampled"], 2))
    save("read.h5", np.where(np.eye(140, 90), 6.0, 1.0))


def survive(kills, seed):
    """Works in the current directory. Every run that is finished must be as an unbroken one."""
    random, counts = np.random.default_rng(seed), Counter()
    write_inputs(random)
    wholes = {}
    while counts["kills"] < kills:
        index = (seed + counts["runs"]) % len(CASES)
        case = CASES[index].split()
        if index not in wholes:
            run(*case, output="whole.h5", force=True)
            wholes[index] = read("whole.h5")
            assert ("stars/flux" in wholes[index]) == ("stars.h5" in case)
        for path in Path().glob("out.h5*"):
            path.unlink()
        words = [*case, "--resume", "--output=out.h5"]
        for _ in range(5):
            if counts["kills"] < kills and not Path("out.h5").exists():
                kill_once(words, random, counts)
        run(*words, ranks=int(random.integers(1, 4)))
        assert_same_run(wholes[index], read("out.h5"))
        counts["runs"] += 1
    return counts
