"""The layers of the source, the quick start, and the paper's experiments."""

import graphlib
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from oracles import psnr
from PIL import Image
from program import NSHMC, ROOT, run

LAYERS = ["base", "grid", "linop", "energy", "sampler", "noise", "pilot", "prior", "operator"]
LAYERS += ["tile", "model", "stats", "file", "format", "store", "run", "job", "api"]
PROGRAMS = ["cli", "binding", "manual"]
LAYERS += PROGRAMS


def test_a_folder_includes_only_from_those_before_it():
    sources = list(ROOT.glob("src/*/*.[ch]"))
    assert {path.parent.name for path in sources} == set(LAYERS)
    for path in sources:
        layer, text = path.parent.name, path.read_text()
        used = set(re.findall(r'#include "(\w+)/', text)) - {"nshmc"}
        assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path
        if layer in ("energy", "sampler"):
            assert "grid" not in used and "MPI_" not in text, path
        if LAYERS.index(layer) < LAYERS.index("job"):
            assert "nshmc_options" not in text, path
        if layer not in ("file", "format", "store"):
            assert not re.search(r"\bH5[A-Z]\w*|hdf5\.h", text), path
        if layer not in PROGRAMS:
            assert not re.search(r"\b(printf|puts|exit|signal|sigaction)\(|\bstderr\b", text), path


def test_no_modules_include_each_other_in_a_circle():
    uses = {}
    for path in ROOT.glob("src/*/*.[ch]"):
        module = f"{path.parent.name}/{path.stem}"
        uses.setdefault(module, set()).update(
            re.findall(r'#include "(\w+/\w+)\.h', path.read_text())
        )
        uses[module].discard(module)
    assert "prior/prior" in uses["model/model"]
    graphlib.TopologicalSorter(uses).prepare()


def test_quickstart_denoises_the_phantom_or_an_image():
    def quickstart(*arguments):
        script = [ROOT / "jobs/quickstart.sh", *arguments]
        said = subprocess.check_output(script, env={**os.environ, "NSHMC": NSHMC}, text=True)
        return Path(re.search(r"pictures are in (\S+);", said)[1])

    folder = quickstart()
    clean, denoised = (
        Image.open(folder / name).convert("F") for name in ("clean.png", "denoised.png")
    )
    assert psnr(np.asarray(clean), denoised) > 30
    run("degrade", "phantom:40", sigma=9, output="-my scan.png")
    assert Image.open(quickstart("-my scan.png") / "denoised.png").size == (40, 40)


def test_the_papers_experiments_run():
    environment = {**os.environ, "NSHMC": NSHMC, "NSHMC_PYTHON": sys.executable}
    script = [ROOT / "jobs/paper/run.sh", "figures", "--seeds", "2"]
    tables = subprocess.check_output(script, env=environment, text=True)
    assert len(list(Path("figures").glob("*.png"))) == 5
    snr = dict(re.findall(r"^\| (noisy|defaults) \| ([\d.]+)", tables, re.M))
    assert abs(float(snr["noisy"]) - 5.68) < 0.2
    assert float(snr["defaults"]) > 15
