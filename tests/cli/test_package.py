"""The Debian package, unpacked outside the checkout, and users' projects that build on nshmc."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from oracles import noisy, psnr, scene
from program import BUILD, COMMANDS, ROOT, read, run, save
from scipy import ndimage

from manual import blocks


def shell(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    if not shutil.which("dpkg-shlibdeps"):
        pytest.skip("this is no Debian system")
    folder = tmp_path_factory.mktemp("package")
    shell("cpack", "-G", "DEB", "--config", BUILD / "CPackConfig.cmake", "-B", folder)
    (path,) = folder.glob("nshmc_*.deb")
    return path


@pytest.fixture(scope="module")
def prefix(package):
    shell("dpkg-deb", "-x", package, package.parent / "unpacked")
    return package.parent / "unpacked/usr"


def assert_denoises(program):
    truth = scene(40, 40)
    run("denoise", save("in.h5", noisy(truth, 20)), output="out.h5", program=program, ranks=2)
    assert psnr(truth, read("out.h5")["estimate/mean"]) > 28


def assert_example_works(program):
    said = run(program=Path(program).resolve(), ranks=2).stdout
    sigma, before, after, covered = map(float, re.findall(r"[\d.]+", said))
    assert abs(sigma - 20) < 1.5 and after < before / 3 and covered > 85


def test_the_package_depends_on_every_library_that_it_loads(package, prefix):
    depends = set(re.findall(r"(?:^|, )([^ ,\n]+)", shell("dpkg-deb", "-f", package, "Depends")))
    assert "openmpi-bin" in depends
    assert not any(name.endswith("-dev") for name in depends)
    for binary in [prefix / "bin/nshmc", *prefix.glob("lib*/**/libnshmc.so")]:
        for library in re.findall(r"NEEDED +(\S+)", shell("objdump", "-p", binary)):
            owners = re.findall(r"^([^:\s]+):", shell("dpkg", "-S", f"*/{library}"), re.M)
            assert depends.intersection(owners), library


def test_the_packaged_program_denoises_and_reports(prefix):
    program = prefix / "bin/nshmc"
    assert_denoises(program)
    run("report", "out.h5", output="a.html", program=program, env={"NSHMC_PYTHON": sys.executable})
    assert "<img" in Path("a.html").read_text()
    assert (prefix / "bin/nshmc-slurm.sh").exists()
    assert os.access(prefix / "share/nshmc/jobs/slurm/chains.sh", os.X_OK)


def test_an_installed_tree_can_be_moved_and_needs_no_environment():
    shell("cmake", "--install", BUILD, "--prefix", Path("first").resolve())
    program = Path("first").rename("moved here").resolve() / "bin/nshmc"
    shell(program, "denoise", save("in.h5", noisy(scene(20, 20), 5)), "-o", "out.h5", env={})
    run("report", "out.h5", output="a.html", program=program, env={"NSHMC_PYTHON": sys.executable})


def test_the_library_is_versioned_and_exports_the_headers_functions_alone(prefix):
    (library,) = prefix.glob("lib*/**/libnshmc.so")
    assert re.search(r"SONAME +libnshmc.so.1\n", shell("objdump", "-p", library))
    headers = "".join(path.read_text() for path in prefix.glob("include/nshmc/*.h"))
    declared = set(re.findall(r"^NSHMC_API [^(]*?(\w+)\(", headers, re.M))
    assert set(shell("nm", "-D", "--defined-only", "-j", library).split()) == declared


def with_pkg_config(prefix):
    (description,) = prefix.glob("lib*/**/nshmc.pc")
    return {**os.environ, "PKG_CONFIG_PATH": str(description.parent)}


def test_pkg_config_serves_c_and_cpp(prefix):
    environment = with_pkg_config(prefix)
    shutil.copy(prefix / "share/doc/nshmc/examples/denoise.c", ".")
    shell("sh", "-ec", *blocks("docs/c-api.md", "sh"), env=environment)
    assert_example_works("denoise")

    flags = shlex.split(shell("pkg-config", "--cflags", "--libs", "nshmc", env=environment))
    strict = ["-x", "c++", "-std=c++11", "-Wall", "-Wextra", "-Wpedantic", "-Werror"]
    shell("g++", *strict, "denoise.c", "-x", "none", "-o", "in_cpp", *flags)
    assert_example_works("in_cpp")
    includes = [flag for flag in flags if flag.startswith("-I")]
    for header in prefix.glob("include/nshmc/*.h"):
        shell("g++", *strict, "-fsyntax-only", *includes, "-", input=f'#include "{header}"')


FRAGMENTS = """
#include <stdio.h>

enum {{ height = 40, width = 48, PIXELS = height * width }};
static double noisy[PIXELS], pixels[PIXELS], psf[15 * 15], mean[PIXELS], std[PIXELS];

{include}
int main(void) {{
    int provided;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    FILE *in = fopen("in.bin", "rb"), *out = fopen("out.bin", "wb");
    fread(noisy, sizeof noisy, 1, in);
    fread(pixels, sizeof pixels, 1, in);
    fread(psf, sizeof psf, 1, in);
    {denoising}
    fwrite(mean, sizeof mean, 1, out);
    {deconvolving}
    fwrite(mean, sizeof mean, 1, out);
    MPI_Finalize();
    return error.status;
}}
"""


def test_the_manuals_fragments_of_c_restore_an_image(prefix):
    first, deconvolving = blocks("docs/c-api.md", "c")
    include, denoising = first.split("\n", 1)
    source = FRAGMENTS.format(include=include, denoising=denoising, deconvolving=deconvolving)
    Path("denoise.c").write_text(source)
    shell("sh", "-ec", *blocks("docs/c-api.md", "sh"), env=with_pkg_config(prefix))

    truth = scene(40, 48)
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 7), 1.2)
    inputs = noisy(truth, 20), noisy(ndimage.convolve(truth, psf), 2)
    np.concatenate([*inputs, psf], axis=None).tofile("in.bin")
    run(program=Path("denoise").resolve())
    for given, restored in zip(inputs, np.fromfile("out.bin").reshape(2, 40, 48), strict=True):
        assert psnr(truth, restored) > psnr(truth, given) + 2


def build_project(way, *options):
    """With the manual's own lines: way 0 is find_package, and 1 is FetchContent."""
    Path("mine").mkdir()
    shutil.copy(ROOT / "examples/denoise.c", "mine")
    start = "cmake_minimum_required(VERSION 3.21)\nproject(mine C)\n"
    *ways, use = blocks("docs/c-api.md", "cmake")
    Path("mine/CMakeLists.txt").write_text(start + ways[way] + use)
    shell("cmake", "-S", "mine", "-B", "built", *options)
    shell("cmake", "--build", "built", "-j2")
    assert_example_works("built/denoise")


def test_a_project_finds_the_package(prefix):
    build_project(0, f"-DCMAKE_PREFIX_PATH={prefix}")


def test_a_project_fetches_the_source_and_builds_it_with_clang_and_no_image_libraries():
    """One build serves three ends, since it is the slowest test."""
    left_out = shutil.ignore_patterns(".*", "build", "results", "tests", "docs")
    shutil.copytree(ROOT, "upstream", ignore=left_out)
    git = ["git", "-C", "upstream", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in ["init", "-b", "main"], ["add", "."], ["commit", "-m", "All of it"]:
        shell(*git, *words)
    build_project(
        1,
        f"-DNSHMC_REPOSITORY={Path('upstream').resolve().as_uri()}",
        "-DCMAKE_C_COMPILER=clang",
        "-DCMAKE_BUILD_TYPE=Debug",
        "-DNSHMC_WERROR=ON",
        *(f"-DNSHMC_WITH_{name}=OFF" for name in ("PNG", "JPEG", "TIFF", "FITS")),
    )
    lean = {"program": Path("built/_deps/nshmc-build/nshmc").resolve()}
    assert_denoises(**lean)
    run("degrade", "phantom:9", output="in.png")
    assert "install libpng" in run("degrade", "in.png", output="a.npy", status=2, **lean).stderr
    assert "CFITSIO" in run("degrade", "phantom:9", output="a.fits", status=2, **lean).stderr


def options_of(name):
    return set(re.findall(r"^ +(?:-\w, )?(--[\w-]+)", run(name, "--help").stdout, re.M))


def test_the_man_page_has_every_command_and_option(prefix):
    roff = ["groff", "-man", "-ww", "-Tascii", "-P-cbou", prefix / "share/man/man1/nshmc.1"]
    done = subprocess.run(roff, capture_output=True, text=True, check=True)
    assert not done.stderr
    for name in COMMANDS:
        assert re.search(rf"^ +{name} ", done.stdout, re.M)
        assert options_of(name) <= set(re.findall(r"^ +(?:-\w, )?(--[\w-]+)", done.stdout, re.M))


def test_bash_completes_commands_options_and_values(prefix):
    script = prefix / "share/bash-completion/completions/nshmc"

    def complete(*words):
        ask = 'source "$0"; COMP_WORDS=(nshmc "$@") COMP_CWORD=$#; _nshmc; echo "${COMPREPLY[@]}"'
        return set(shell("bash", "-c", ask, script, *words).split())

    shell("shellcheck", script)
    assert complete("de") == {"denoise", "deconvolve", "degrade"}
    for name in COMMANDS:
        assert complete(name, "--") == options_of(name)
    assert complete("denoise", "a.png", "--model", "") == {
        "global",
        "subband",
        "positive",
        "adaptive",
    }
    assert complete("denoise", "--wavelet", "=", "co") == {"coif1", "coif2", "coif3"}
    fields = "mean std mcse lower upper predicted flags diffuse psf stars"
    assert complete("export", "--field", "=") == set(fields.split())
    assert not complete("denoise", "--mask", "") and not complete("denoise", "--draws", "")
