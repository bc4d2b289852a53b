"""The package as pip installs it, away from the checkout. The source is compiled once, from an
sdist; NSHMC_TEST_SLOW=1 also installs from a git URL, and with micromamba under a newer Python."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from program import ROOT, run

from manual import blocks

ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
SLOW = pytest.mark.skipif(
    not os.environ.get("NSHMC_TEST_SLOW"), reason="NSHMC_TEST_SLOW is not set"
)
QUICK_BUILD = {"CMAKE_BUILD_PARALLEL_LEVEL": "2", "SKBUILD_CMAKE_BUILD_TYPE": "Debug"}
ARVIZ = """
import arviz, nshmc, numpy as np
result = nshmc.denoise(np.random.default_rng(1).normal(9, 1, (32, 32)), regions=np.eye(32))
result.save("regions.h5")
energy = nshmc.Energy(2, value=np.abs, subgradient=np.sign, separable=True, names=["a", "b"])
for data in result.to_arviz(), arviz.from_netcdf("regions.h5"):
    assert any(name.startswith("region_flux[") for name in arviz.summary(data).index)
assert list(arviz.summary(nshmc.sample(energy, draws=200).to_arviz()).index) == ["x[a]", "x[b]"]
print("ArviZ", arviz.__version__)
"""


def shell(*words, status=0, **variables):
    environment = ENVIRONMENT | {"MPLBACKEND": "agg"} | variables
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, env=environment)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    shell(sys.executable, "-m", "build", "--outdir", folder, ROOT, **QUICK_BUILD)
    (path,) = folder.glob("nshmc-*-py3-none-*.whl")
    return path


def install(folder, requirement):
    shell(sys.executable, "-m", "venv", folder)
    shell(folder / "bin/pip", "install", "--no-compile", requirement)
    return folder / "bin"


def assert_the_readme_runs(programs):
    code = "".join(blocks("README.md", "python")) + "assert 'site-packages' in nshmc.__file__"
    shell(programs / "python", "-c", code)
    version = shell(programs / "python", "-c", "import nshmc; print('nshmc', nshmc.__version__)")
    assert shell(programs / "nshmc", "--version") == version


def test_the_wheel_brings_the_package_the_program_and_the_types(wheel):
    programs = install(Path("venv").resolve(), wheel)
    assert_the_readme_runs(programs)
    lacking = "import nshmc; nshmc.load('result.h5').to_arviz()"
    assert "nshmc[arviz]" in shell(programs / "python", "-c", lacking, status=1)
    shell(programs / "pip", "install", "--no-compile", f"{wheel}[report]")
    Path("matplotlib.py").write_text("raise SystemExit('the working folder is on the path')")
    shell(programs / "nshmc", "report", "result.h5", "-o", "report.html")
    assert "<img" in Path("report.html").read_text()
    Path("matplotlib.py").unlink()

    lines = ["import nshmc", "nshmc.denoise([[1]], sigma=2, noise='poisson').mean.max()"]
    lines += ["nshmc.denoise([[1]], noise='pink')", "nshmc.denoise([[1]], psf_centre=True)"]
    mypy = [sys.executable, "-m", "mypy", "--python-executable", programs / "python"]
    said = shell(*mypy, "-c", "\n".join(lines), status=1)
    assert ":2:" not in said and ":3: error" in said and ":4: error" in said

    (library,) = Path("venv").rglob("libnshmc_binding.so")
    library.write_bytes(library.read_bytes().replace(b"libsleef.so.", b"libsleef.no."))
    call = "import nshmc; nshmc.denoise([[1]])"
    assert "apt-get install libsleef-dev" in shell(programs / "python", "-c", call, status=1)


def test_arviz_0_and_the_manual():
    run("degrade", "phantom:40", sigma=9, output="noisy.fits")
    code = "".join(blocks("docs/python.md", "python")) + ARVIZ
    assert "ArviZ 0." in shell(sys.executable, "-c", code, PYTHONPATH=os.environ["PYTHONPATH"])


@SLOW
@pytest.mark.skipif(not shutil.which("micromamba"), reason="ArviZ 1 needs a newer Python")
def test_arviz_1(wheel):
    folder = Path("conda").resolve()
    shell("micromamba", "create", "-qy", "-p", folder, "-c", "conda-forge", "python=3.13", "pip")
    shell(folder / "bin/python", "-m", "pip", "install", "--no-compile", f"{wheel}[arviz]")
    assert "ArviZ 1." in shell(folder / "bin/python", "-c", ARVIZ)


@SLOW
def test_a_git_url():
    assert_the_readme_runs(install(Path("venv").resolve(), f"git+{ROOT.as_uri()}"))


def test_a_build_names_the_packages_that_it_lacks():
    hidden = ["-DCMAKE_DISABLE_FIND_PACKAGE_GSL=ON", "-DCMAKE_DISABLE_FIND_PACKAGE_HDF5=ON"]
    said = shell("cmake", "-S", ROOT, "-B", "built", *hidden, status=1)
    assert "apt-get install libgsl-dev libhdf5-openmpi-dev\n" in said
