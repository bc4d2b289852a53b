"""Runs the program, for the tests and the benchmarks."""

import functools
import json
import os
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("NSHMC_BUILD", ROOT / "build/release")).resolve()
NSHMC = BUILD / "nshmc"
COMMANDS = [
    "denoise",
    "deconvolve",
    "reconstruct",
    "sample",
    "summary",
    "export",
    "report",
    "degrade",
    "compare",
    "psf",
]
DATA = Path(os.environ["NSHMC_TEST_DATA"]) if os.environ.get("NSHMC_TEST_DATA") else None


def command(*arguments, ranks=1, program=NSHMC, **options):
    """Keywords become options: step_size=2 is --step-size 2, and force=True is --force."""
    words = ["mpirun", "-np", str(ranks)] if ranks > 1 else []
    words += [str(program), *map(str, arguments)]
    for name, value in options.items():
        if value is not None:
            words += ["--" + name.replace("_", "-")] + ([] if value is True else [str(value)])
    return words


def run(*arguments, status=0, env=None, timeout=120, **options):
    done = subprocess.run(
        command(*arguments, **options),
        env={**os.environ, **{name: str(value) for name, value in (env or {}).items()}},
        capture_output=True,
        stdin=subprocess.DEVNULL,
        text=True,
        errors="replace",
        timeout=timeout,
    )
    assert done.returncode == status, f"exit {done.returncode}:\n{done.stderr}"
    return done


def broken(fault):
    """Keywords of run() for a sampler with one of the faults of tests/tools/faults.c."""
    return {
        "program": BUILD / "tests/broken_nshmc",
        "env": {"NSHMC_FAULT": fault, "NSHMC_SIMD": "baseline"},
        "precision": "double",
    }


def read(path):
    """Every array of an HDF5 file by its path, and the attributes as 'group@name'."""
    contents = {}

    def keep(name, item):
        if isinstance(item, h5py.Dataset):
            contents[name] = item[()]
        else:
            contents.update({f"{name}@{key}": value for key, value in item.attrs.items()})

    with h5py.File(path) as file:
        keep("", file)
        file.visititems(keep)
    return contents


def save(path, image):
    with h5py.File(path, "w") as file:
        file["image"] = image
    return path


def restore(name, image, /, **options):
    """Works in the current directory, like sample(). Standard error is under 'log'."""
    done = run(name, save("in.h5", image), output="out.h5", force=True, **options)
    return {**read("out.h5"), "log": done.stderr}


denoise, deconvolve = (functools.partial(restore, name) for name in ("denoise", "deconvolve"))


def reconstruct(data, **options):
    """Likewise. Options that are arrays or sparse matrices are saved first."""
    for name, value in {**options, "data": data}.items():
        if hasattr(value, "tocsr"):
            from scipy import sparse

            sparse.save_npz(name, value)
            options[name] = f"{name}.npz"
        elif isinstance(value, np.ndarray):
            np.save(name, value)
            options[name] = f"{name}.npy"
    done = run("reconstruct", options.pop("data", data), output="out.h5", force=True, **options)
    return {**({} if done.returncode else read("out.h5")), "log": done.stderr}


def sample(**options):
    done = run("sample", output="out.h5", force=True, **options)
    return {**read("out.h5"), "log": done.stderr}


def summary(path="out.h5"):
    return json.loads(run("summary", path, json=True).stdout)


def set12():
    return [np.asarray(Image.open(path), float) for path in sorted(DATA.glob("set12/*.png"))]


def start(*arguments, **options):
    """A run in the background, in a session of its own."""
    return subprocess.Popen(
        command(*arguments, **options), start_new_session=True, text=True,
        stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
    )  # fmt: skip


def wait_for(condition, process=None, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        assert process is None or process.poll() is None, process.stderr.read()
        time.sleep(0.002)
