"""The code blocks of the manual, so that tests and pictures come from what readers see."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path
from unittest import mock

from program import BUILD, ROOT

# In place of SLURM, which test_slurm.py runs: a job starts at once, on one rank.
STAND_INS = {
    "sbatch": 'while [[ $1 == -? ]]; do shift 2; done; exec bash "$@"',
    "srun": 'while [[ $1 == --* ]]; do shift; done; exec "$@"',
}


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert found
    return found


def environment():
    path = f"{Path('bin').resolve()}:{BUILD}:{os.environ['PATH']}"
    return os.environ | {"PATH": path, "NSHMC_PYTHON": sys.executable, "MPLBACKEND": "agg"}


def run_commands(page):
    """Returns all that they print."""
    done = subprocess.run(
        ["sh", "-ec", "".join(blocks(page, "sh"))], env=environment(), text=True, timeout=300,
        stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout
    return done.stdout


def run_python(code):
    subprocess.run([sys.executable, "-c", code], env=environment(), check=True, timeout=300)


def follow(page, **sizes):
    """Goes to a new folder, writes the practice files that a guide names, and runs its commands.
    A keyword gives the arguments of a scene."""
    Path("jobs").symlink_to(ROOT / "jobs")
    Path("results/bin").mkdir(parents=True)
    os.chdir("results")
    for name, script in STAND_INS.items():
        Path("bin", name).write_text(f"#!/usr/bin/env bash\n{script}\n")
        Path("bin", name).chmod(0o755)
    scenes = runpy.run_path(str(ROOT / "examples/practice.py"))
    with mock.patch.dict(os.environ, environment()):
        for name in re.search(r"practice\.py ([a-z ]+)`", (ROOT / page).read_text())[1].split():
            scenes[name](*sizes.get(name, ()))
    return run_commands(page)
