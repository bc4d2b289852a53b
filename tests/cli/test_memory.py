"""The memory plan, and images too large to hold."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from oracles import noisy, scene
from program import command, run, save


def sparse_image(side):
    np.lib.format.open_memmap("huge.npy", "w+", np.uint8, (side, side)).flush()
    return "huge.npy"


def size(label, plan):
    number, unit = re.search(rf"^{label} +([\d.e+]+) ([MG])B", plan, re.M).groups()
    return float(number) * {"M": 1e6, "G": 1e9}[unit]


@pytest.mark.parametrize("words", ["denoise in.h5 --save-every 3", "sample --target gg --dim 50"])
def test_a_dry_run_writes_nothing_and_knows_the_size(words):
    save("in.h5", noisy(scene(200, 300), 5))
    plan = run(*words.split(), output="out.h5", dry_run=True, ranks=2).stdout
    assert [path.name for path in Path().iterdir()] == ["in.h5"]
    run(*words.split(), output="out.h5")
    assert size("output", plan) == pytest.approx(Path("out.h5").stat().st_size, rel=0.05)


@pytest.mark.parametrize(
    "words", ["denoise in.h5", "deconvolve in.h5 --psf box:3", "sample --target gg --dim 9000"]
)
def test_a_dry_run_knows_the_size_of_a_checkpoint(words):
    save("in.h5", noisy(scene(200, 300), 5))
    options = {"output": "out.h5", "keep_checkpoint": True, "warmup": 1, "draws": 1}
    plan = run(*words.split(), dry_run=True, **options).stdout
    run(*words.split(), **options)
    assert size("checkpoint", plan) == pytest.approx(Path("out.h5.ckpt").stat().st_size, rel=0.02)


def test_ranks_share_an_image_when_copies_would_not_fit():
    def plan(**options):
        return run("denoise", sparse_image(4096), output="o.h5", dry_run=True, ranks=4, **options)

    assert "ranks an image" not in plan(memory=100).stdout
    assert "2 ranks an image" in plan(memory=3).stdout
    assert "4 ranks an image" in plan(memory=2).stdout
    assert "--ranks-per-chain" in plan(memory=2, ranks_per_chain=1, status=2).stderr


def test_a_run_that_cannot_fit_is_told_what_it_needs():
    refusal = run("denoise", sparse_image(70000), output="out.h5", memory=8, status=2).stderr
    gigabytes, ranks = map(
        float, re.search(r"needs (\S+) GB.*at least (\d+) ranks", refusal).groups()
    )
    assert 60 < gigabytes * 1e9 / 70000**2 < 80
    assert gigabytes / 8 < ranks < gigabytes / 7
    plan = run("denoise", "huge.npy", output="out.h5", memory=1000, dry_run=True).stdout
    assert size("output", plan) == pytest.approx(33 * 70000**2, rel=0.01)
    assert "GB" in run("sample", target="gg", dim=10**11, output="out.h5", status=2).stderr


@pytest.mark.parametrize("words", ["sample --target gg", "denoise in.h5 --mask in.h5 --draws 1"])
def test_threads_on_too_few_cores_get_one_warning(words, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    save("in.h5", noisy(scene(20, 20), 5))
    pinned = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    done = subprocess.run([*pinned, *command(*words.split(), output="out.h5")], capture_output=True)
    assert done.stderr.count(b"2 threads are confined") == 1
