"""The rules of docs/architecture.md, the quick start, and the paper's experiments."""

import ast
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

ARCHITECTURE = (ROOT / "docs/architecture.md").read_text()
FOLDERS = re.findall(r"^\| `(\w+)` \|", ARCHITECTURE, re.M)
PROGRAMS = ["cli", "binding", "manual"]
SOURCES = {
    str(path.relative_to(ROOT / "src")): path.read_text() for path in ROOT.glob("src/*/*.[ch]")
}


def folder_of(name):
    return name.split("/")[0]


def files_with(pattern):
    return {name for name, text in SOURCES.items() if re.search(pattern, text)}


def folders_with(pattern):
    return set(map(folder_of, files_with(pattern)))


def test_a_folder_includes_only_from_those_before_it():
    assert {path.name for path in ROOT.glob("src/*/")} == set(FOLDERS)
    for name, text in SOURCES.items():
        used = set(re.findall(r'#include "(\w+)/', text)) - {"nshmc"}
        assert used <= set(FOLDERS[: FOLDERS.index(folder_of(name)) + 1]), name


def test_each_library_and_duty_has_its_place():
    assert not {"energy", "sampler"} & folders_with(r'MPI_|#include "grid/')
    assert "stars" not in folders_with(r"MPI_|comm_")
    assert folders_with("nshmc_options") <= set(FOLDERS[FOLDERS.index("job") :])
    assert folders_with(r"\bH5[A-Z]\w*|hdf5\.h") == {"file", "format", "store"}
    assert folders_with(r"\b(printf|puts|exit|signal|sigaction)\(|\bstderr\b") <= set(PROGRAMS)
    assert files_with(r"\bfftwf?_|fftw3") == {"linop/fft.c"}
    assert all(name.endswith((".simd.c", ".h")) for name in files_with(r'"base/lanes(_math)?\.h'))


def test_the_job_knows_a_model_only_by_its_table():
    assert folders_with(r'#include "positive/') == {"positive", "inverse"}
    assert folders_with(r'#include "inverse/') == {"inverse"}
    assert "positive" not in folders_with(r'#include "wavelet/')
    named = files_with(r"&model_(inverse|positive|direct|augmented)\b")
    assert named == {"job/model_choice.c"}


def test_the_integrator_names_no_term_and_no_mass():
    names = r"\b(term_curvature|term_likelihood|mass_multiscale|curvature_kernel|blur_forward)"
    assert "positive/model.c" in files_with(names)
    assert not {"positive/leapfrog.c", "positive/tile.c", "positive/tile_sweep.c"} & files_with(
        names
    )


def test_the_files_that_the_architecture_names_exist():
    names = re.findall(rf"`((?:{'|'.join(FOLDERS)})/[\w.]+)`", ARCHITECTURE)
    assert len(names) > 10 and not set(names) - set(SOURCES)
    for table, name in re.findall(r"`(\w+)` of `(\w+/[\w.]+)`", ARCHITECTURE):
        assert re.search(rf"\b{table}(\[\w*\])? =", SOURCES[name]), table


def test_the_unit_tests_mirror_the_folders():
    tests = list(ROOT.glob("tests/unit/*/test_*.c"))
    assert len(tests) > 20
    for path in tests:
        folder = path.parent.name
        text = "".join(file.read_text() for file in [path, *path.parent.glob("*.h")])
        assert f'#include "{"nshmc" if folder == "api" else folder}/' in text, path


def test_no_modules_include_each_other_in_a_circle():
    uses = {}
    for name, text in SOURCES.items():
        module = name[:-2]
        uses.setdefault(module, set()).update(
            set(re.findall(r'#include "(\w+/\w+)\.h', text)) - {module}
        )
    assert "model/observation" in uses["model/model"]
    graphlib.TopologicalSorter(uses).prepare()


def test_no_python_modules_import_each_other_in_a_circle():
    source, uses = ROOT / "src/python", {}
    for path in source.rglob("*.py"):
        imports = [
            node
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.ImportFrom)
        ]
        names = {f"{node.module}.{alias.name}" for node in imports for alias in node.names}
        uses[".".join(path.relative_to(source).with_suffix("").parts)] = names | {
            node.module for node in imports
        }
    assert "nshmc._display" in uses["nshmc.result"]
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
