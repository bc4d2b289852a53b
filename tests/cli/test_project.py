"""The layers of the source, the installed tree, and the quick start."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from oracles import noisy, psnr, scene
from PIL import Image
from program import BUILD, NSHMC, ROOT, read, run, save

LAYERS = ["base", "grid", "linop", "energy", "sampler", "model", "stats", "io", "run", "api", "cli"]


def test_a_folder_includes_only_from_those_before_it():
    sources = list(ROOT.glob("src/*/*.[ch]"))
    assert {path.parent.name for path in sources} == set(LAYERS)
    for path in sources:
        layer, text = path.parent.name, path.read_text()
        used = set(re.findall(r'#include "(\w+)/', text)) - {"nshmc"}
        assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path
        if layer in ("energy", "sampler"):
            assert "grid" not in used and "MPI_" not in text, path
        if layer != "io":
            assert not re.search(r"\bH5[A-Z]\w*|hdf5\.h", text), path
        if layer != "cli":
            assert not re.search(r"\b(printf|puts|exit|signal|sigaction)\(|\bstderr\b", text), path


def test_an_installed_tree_can_be_moved():
    subprocess.run(["cmake", "--install", BUILD, "--prefix", Path("first").resolve()], check=True)
    prefix = Path("first").rename("moved here").resolve()
    save("in.h5", noisy(scene(20, 20), 5))
    subprocess.run([prefix / "bin/nshmc", "denoise", "in.h5", "-o", "out.h5"], env={}, check=True)
    assert read("out.h5")["estimate/std"].min() > 0
    run(
        "report",
        "out.h5",
        output="a.html",
        program=prefix / "bin/nshmc",
        env={"NSHMC_PYTHON": sys.executable},
    )

    (library,) = prefix.glob("lib*/**/libnshmc.so")
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", "-j", library], text=True)
    headers = "".join(path.read_text() for path in prefix.glob("include/nshmc/*.h"))
    assert set(symbols.split()) == set(re.findall(r"^NSHMC_API [^(]*?(\w+)\(", headers, re.M))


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


def test_a_build_without_the_image_libraries_says_so():
    without = [f"-DNSHMC_WITH_{name}=OFF" for name in ("PNG", "JPEG", "TIFF", "FITS")]
    subprocess.run(
        ["cmake", "-S", ROOT, "-B", "lean", "-DCMAKE_BUILD_TYPE=None", *without], check=True
    )
    subprocess.run(["cmake", "--build", "lean", "-j2", "--target", "nshmc_program"], check=True)
    run("degrade", "phantom:9", output="in.png")
    lean = {"program": Path("lean/nshmc").resolve()}
    assert "install libpng" in run("degrade", "in.png", output="a.npy", status=2, **lean).stderr
    assert "CFITSIO" in run("degrade", "phantom:9", output="a.fits", status=2, **lean).stderr
    run("degrade", "phantom:9", output="a.npy", **lean)
