"""Runs on two simulated hosts, and the bytes that pass between them."""

import os
import shlex
import subprocess

from program import NSHMC, ROOT


def on_hosts(script, status=0):
    environment = {name: value for name, value in os.environ.items() if "MCA_" not in name}
    words = [ROOT / "tests/tools/hosts.sh", "bash", "-c", script]
    done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == status, done.stderr
    return done.stderr


def launch(*words, ranks=4):
    return shlex.join(["mpirun", "-np", str(ranks), "--map-by", "node", str(NSHMC), *words])


def bytes_sent(*words, ranks=2):
    return int(on_hosts(launch(*words, "--output=out.h5", "--force", ranks=ranks)).split()[-1])


def bytes_of_an_iteration(*words, ranks=2):
    few, more = (bytes_sent(*words, "--warmup=0", f"--draws={n}", ranks=ranks) for n in (20, 40))
    return (more - few) / 20
