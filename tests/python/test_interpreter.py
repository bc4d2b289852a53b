"""The package in a process of its own: signals, threads, forks, launchers and missing libraries."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from program import BUILD

START = """
import os, sys, time, warnings
import nshmc, numpy as np
warnings.simplefilter("ignore")
image = np.random.default_rng(1).normal(50, 5, (64, 64))
def short(seed=1, **options):
    return nshmc.denoise(image, sigma=5, draws=4, seed=seed, **options)
"""


def words(code, ranks=0):
    Path("script.py").write_text(START + code)
    return ["mpirun", "-np", str(ranks)] * bool(ranks) + [sys.executable, "script.py"]


def python(code, ranks=0, **options):
    done = subprocess.run(
        words(code, ranks), capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_it_needs_no_environment_leaves_none_behind_and_starts_mpi_late():
    Path("scratch").mkdir()
    environment = {"PYTHONPATH": str(BUILD / "python"), "TMPDIR": os.path.abspath("scratch")}
    environment |= {"PYTHONDONTWRITEBYTECODE": "1"}
    # As in a shell that srun opened.
    environment |= dict.fromkeys(["SLURM_JOBID", "SLURM_STEP_ID", "SLURM_PROCID"], "0")
    environment |= {"SLURM_NODELIST": "localhost"}
    code = """
import subprocess
assert "libmpi" not in open("/proc/self/maps").read()
before = subprocess.check_output("/usr/bin/env")
short()
assert subprocess.check_output("/usr/bin/env") == before
"""
    assert python(code, env=environment) == ""
    assert not list(Path("scratch").iterdir())


def test_threads_and_processes_give_the_serial_results():
    python("""
import concurrent.futures, functools, multiprocessing
if __name__ == "__main__":
    work = functools.partial(short, threads=2)
    serial = [work(seed).mean for seed in range(4)]
    pools = [concurrent.futures.ThreadPoolExecutor(4)]
    pools += [multiprocessing.get_context(way).Pool(2) for way in ("fork", "spawn")]
    for pool in pools:
        with pool:
            assert np.array_equal([result.mean for result in pool.map(work, range(4))], serial)
""")


def test_a_long_run_frees_the_gil_shows_progress_and_obeys_ctrl_c():
    code = """
try:
    nshmc.denoise(image, model="global", draws=10**5, thin=1000)
except KeyboardInterrupt:
    print(short().mean.shape)
"""
    process = subprocess.Popen(words(code), stdout=-1, stderr=-1, text=True)
    try:
        assert "% done" in process.stderr.readline()  # which Python wrote during the call
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[0] == "(64, 64)\n"
    finally:
        process.kill()


def test_ranks_share_a_run_and_fail_together():
    code = """
from mpi4py import MPI
import pytest
comm = MPI.COMM_WORLD
assert np.allclose(short(comm=comm, ranks_per_chain=3).mean, short().mean, atol=1e-4)
half = comm.Split(comm.rank % 2)
assert np.allclose(short(comm=half).std, short().std, atol=1e-4)

calls = []
def value(x):
    calls.append(1)
    return np.abs(x)
energy = nshmc.Energy(2, value=value, subgradient=np.sign, separable=True, names=["a", "b"])
alone = nshmc.sample(energy, chains=3, warmup=100, draws=100).draws
all_calls, calls[:] = len(calls), []
assert np.array_equal(nshmc.sample(energy, chains=3, warmup=100, draws=100, comm=comm).draws, alone)
assert len(calls) < all_calls / 2

def normal(starts):
    return nshmc.Energy.from_log_density(lambda x: (-x * x / 2, -x), 0, starts=starts)
runs = [nshmc.sample(normal([1, 2, 3, 4]), warmup=20, draws=9, comm=c) for c in (comm, None)]
assert np.array_equal(runs[0].draws, runs[1].draws)
with pytest.raises(ValueError, match="description is not the same"):
    nshmc.sample(normal([1, comm.rank]), comm=comm)
with np.errstate(over="ignore"), pytest.raises(ValueError, match="chain 1: .* not finite"):
    nshmc.sample(normal([1, 1e200, 3]), comm=comm)

with pytest.raises(ValueError, match="real numbers"):
    nshmc.denoise(image + (1j if comm.rank == 1 else 0), comm=comm)
energy.value = (lambda x: 1 / 0) if comm.rank == 2 else np.abs
with pytest.raises(ZeroDivisionError if comm.rank == 2 else RuntimeError):
    nshmc.sample(energy, comm=comm)
"""
    python(code, ranks=3)
    assert os.listdir() == ["script.py"]


def test_a_decimal_comma_in_the_locale_changes_nothing():
    if subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", "./de"]).returncode:
        pytest.skip("the sources of locales are not installed")
    code = """
import locale
expected = nshmc.denoise(image, sigma=4.5, draws=4).mean
locale.setlocale(locale.LC_ALL, "de")
assert locale.str(0.5) == "0,5"
assert np.array_equal(nshmc.denoise(image, sigma=4.5, draws=4).mean, expected)
"""
    python(code, env={**os.environ, "LOCPATH": os.getcwd()})


def test_repeated_calls_keep_no_memory_files_or_threads():
    python("""
import ctypes, gc
class Heap(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_size_t * 10)]
mallinfo = ctypes.CDLL(None).mallinfo2
mallinfo.restype = Heap
energy = nshmc.Energy(1, value=np.abs, subgradient=np.sign)
def held(calls):
    for _ in range(calls):
        short(threads=1).interval(), nshmc.sample(energy, chains=1, warmup=0, draws=9)
    gc.collect()
    counts = mallinfo().counts
    return counts[4] + counts[7], *(len(os.listdir(f"/proc/self/{k}")) for k in ("fd", "task"))
before, after = held(20), held(40)
assert after[0] - before[0] < 40 * 2000 and after[1:] == before[1:], (before, after)
""")
