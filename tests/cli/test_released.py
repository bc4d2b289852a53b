"""What the released versions promised: their names, their layouts, and their stopped runs."""

import re
import shutil
import subprocess
from pathlib import Path

import nshmc
import numpy as np
import pytest
from program import BUILD, ROOT, read, run
from signatures import public_names

FIXTURES = ROOT / "tests/fixtures"
RUNS = dict(line.split(" ", 1) for line in (FIXTURES / "version-1.1/runs.txt").open())
LENGTH = "--chains 1 --warmup 4 --draws 5 --precision double --resume"
BASELINE = {"NSHMC_SIMD": "baseline"}


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_every_released_option_still_exists(version):
    released = (FIXTURES / f"options-{version}.txt").read_text()
    for name, *options in map(str.split, released.splitlines()):
        assert set(options) <= set(re.findall(r"--[\w-]+", run(name, "--help").stdout))


def test_the_structs_and_enums_of_version_1_1_keep_their_layout():
    facts = (FIXTURES / "layout-1.1.txt").read_text().splitlines()
    checks = "".join(f'_Static_assert({fact}, "{fact}");\n' for fact in facts)
    Path("layout.c").write_text("#include <nshmc/nshmc.h>\n" + checks)
    subprocess.run(["mpicc", "-fsyntax-only", f"-I{ROOT}/include", "layout.c"], check=True)


def test_the_python_names_of_version_1_1_take_the_same_arguments():
    today = public_names()
    for name, *released in map(str.split, (FIXTURES / "python-1.1.txt").open()):
        positional = [word for word in released if word[0] != "*"]
        assert today[name][: len(positional)] == positional, name
        assert set(released) <= set(today[name]), name
        assert all("=" in word for word in set(today[name]) - set(released)), name


def assert_same_numbers(resumed, whole):
    """Processors differ in the last bit."""
    assert whole.keys() <= resumed.keys()
    for path in whole:
        if path.startswith(("posterior/", "estimate", "regions/")):
            np.testing.assert_allclose(resumed[path], whole[path], 1e-6, 1e-9, err_msg=path)


@pytest.mark.parametrize("name", RUNS)
def test_stopped_runs_of_version_1_1_go_on_by_its_methods(name):
    """NAME-whole.h5 is what version 1.1 wrote when it was not stopped."""
    shutil.copytree(FIXTURES / "version-1.1", ".", dirs_exist_ok=True)
    words, whole = f"{RUNS[name]} {LENGTH}".split(), read(f"{name}-whole.h5")
    assert "resuming" in run(*words, output=f"{name}.h5", env=BASELINE).stderr
    assert_same_numbers(read(f"{name}.h5"), whole)
    assert "already complete" in run(*words, output=f"{name}-whole.h5").stderr
    stored = nshmc.load(f"{name}-whole.h5")
    assert stored.summary.keys() == nshmc.load(f"{name}.h5").summary.keys()
    if stored.is_image:
        stored.export("mean.fits")
        assert stored.mean.sum() == pytest.approx(whole["estimate/mean"].sum())


def test_a_dense_mass_of_version_1_1_goes_on():
    shutil.copytree(FIXTURES / "version-1.1", ".", dirs_exist_ok=True)
    said = run("dense.h5", program=BUILD / "tests/released_sampler", env=BASELINE).stdout
    assert "resuming" in said
    assert_same_numbers(read("dense.h5"), read("dense-whole.h5"))


def test_force_replaces_an_old_checkpoint_that_does_not_fit_by_a_run_of_todays_method():
    shutil.copytree(FIXTURES / "version-1.1", ".", dirs_exist_ok=True)
    words = f"{RUNS['adaptive']} {LENGTH} --seed 2".split()
    assert "seed = 1" in run(*words, output="adaptive.h5", status=2).stderr
    assert "starting afresh" in run(*words, output="adaptive.h5", force=True, ranks=2).stderr
    run(*words, output="new.h5")
    assert read("adaptive.h5")["@fingerprint"] == read("new.h5")["@fingerprint"]
