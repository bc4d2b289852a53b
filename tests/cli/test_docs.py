"""The manual's commands and Python run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from oracles import lasso_by_gibbs
from program import BUILD, COMMANDS, ROOT, run
from verdicts import assert_expectations, batches

from manual import blocks


def test_the_tutorial_and_then_the_post_processing():
    environment = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"}
    environment |= {"NSHMC_PYTHON": sys.executable, "MPLBACKEND": "agg"}
    for words in (
        ["sh", "-ec", "".join(blocks("docs/tutorial.md", "sh"))],
        [sys.executable, "-c", "".join(blocks("docs/post-processing.md", "python"))],
    ):
        subprocess.run(words, env=environment, check=True, timeout=300)


def test_the_lasso_finds_park_and_casellas_median_and_agrees_with_their_gibbs_sampler(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    page = {}
    exec(blocks("docs/energies.md", "python")[0], page)
    ours, theirs = batches(page["chains"]), lasso_by_gibbs(page["X"], page["y"], 200, 500)
    assert abs(np.median(ours[..., 2]) - 522.8) < 8
    assert_expectations(ours, theirs.mean((0, 1)))
    assert_expectations((ours - theirs.mean((0, 1))) ** 2, theirs.var((0, 1)))


def test_mri_and_tomography_in_ten_lines_each():
    check = """
assert not result.warnings and np.std(result.mean - image) < 0.085
assert np.mean(np.abs(result.mean - image) < 1.645 * result.std) > 0.85"""
    for code in blocks("docs/reconstruct.md", "python"):
        assert len(code.splitlines()) <= 10
        subprocess.run([sys.executable, "-c", code + check], check=True)


def test_the_readmes_commands_and_the_config_file():
    run("degrade", "phantom:40", psf="gaussian:1", gain=1, output="frame.fits")
    run("psf", na=1.4, wavelength=520, voxel="0.2,0.1,0.1", size="1,9,9", output="psf.fits")
    Path("stars.txt").write_text("20 20 5\n")
    run("degrade", "phantom:40", sigma=9, output="noisy.tif")
    environment = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"}
    environment["NSHMC_PYTHON"] = sys.executable
    subprocess.run(["sh", "-ec", *blocks("README.md", "sh")], env=environment, check=True)
    assert "<img" in Path("report.html").read_text()
    Path("run.ini").write_text(*blocks("docs/commands.md", "ini"))
    assert "sigma 25 (given)" in run("denoise", config="run.ini", output="out.h5").stdout


def test_the_manual_names_only_options_that_exist():
    helps = "".join(run(name, "--help").stdout for name in COMMANDS)
    others = {"--preset", "--build", "--install", "--prefix", "--cflags", "--libs", "--mpi"}
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for option in set(re.findall(r"(?<![\w!-])--[a-z][a-z0-9-]*", page.read_text())) - others:
            assert re.search(rf"{option}[ =]", helps), f"{page.name}: {option}"


def test_links():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            titles = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M) if anchor else [""]
            assert anchor in (title.replace(",", "").replace(" ", "-") for title in titles)
