"""Bad input and failures: one message, the right status, and nothing lost."""

import os
import re
import resource
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from oracles import noisy, scene
from program import NSHMC, command, read, run, save, start, wait_for

pytestmark = pytest.mark.sanitize


@pytest.fixture(autouse=True)
def image(in_scratch_folder):
    save("in.h5", noisy(scene(40, 40), 10))


def only_error(stderr):
    (message,) = [line for line in stderr.splitlines() if line.startswith("nshmc: error:")]
    return message


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def assert_refused(words, cause, **options):
    before = files()
    done = run(*words.split(), status=2, **options)
    assert cause in only_error(done.stderr)
    assert done.stdout == ""
    assert files() == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--chians 2", "did you mean '--chains'"),
        ("-chains 2", "did you mean '--chains'"),
        ("--chains 0", "--chains: '0'"),
        ("--draws 1.000", "--draws: '1.000'"),
        ("--draws", "needs a value"),
        ("--image --force", "--image needs a value"),
        ("--sigma 2,5", "write 2.5"),
        ("--sigma nan", "--sigma: 'nan'"),
        ("--sigma 1e-30", "check --sigma"),
        ("--seed -1", "--seed"),
        ("--wavelet db11", "db2..db10"),
        ("--levels 40", "--levels is 40"),
        ("--shape 0.5", "--shape is 0.5"),
        ("--sampler nuts", "prox, subgradient, rwmh or imh"),
        ("--sampler rwmh --leapfrog-steps 3", "no leapfrog"),
        ("--model subband --lambda 3", "--model global"),
        ("--lambda 1e-9", "image's units"),
        ("--lambda-prior 1", "two positive numbers"),
        ("--ranks-per-chain 2", "from 0 to 1"),
        ("--config missing.ini", "missing.ini"),
        ("--image out.jpg", "must end in"),
        ("--image nowhere/out.png", "does not exist"),
        ("--image ./out.h5", "both name"),
        ("--image in.h5 --force", "this run's input"),
        ("-o in.h5 --force", "this run's input"),
        ("-o . --force", "directory"),
        ("-o /dev/null --force", "device"),
        ("second.png", "unexpected argument 'second.png'"),
    ],
)
def test_a_bad_option(words, cause):
    assert_refused(f"denoise in.h5 -o out.h5 {words}", cause)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("denoise in.h5", "-o FILE"),
        ("denoise -o out.h5", "usage"),
        ("compare in.h5", "usage"),
        ("denoize", "unknown command"),
        ("degrade phantom:x -o a.png", "phantom:256"),
        ("summary in.h5", "no /posterior"),
        ("sample -o out.h5", "--target gg"),
        ("sample -o out.h5 --target gg --shape 0.9", "--shape is 0.9"),
        ("sample -o out.h5 --target gg --l1 1", "l1l2"),
        ("sample -o out.h5 --target l1l2 --l1 0 --l2 0", "no density"),
        ("sample -o out.h5 --target gg --scale 1e30 --precision single", "beyond single"),
    ],
)
def test_a_bad_command(words, cause):
    assert_refused(words, cause)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing.png -o out.h5", "No such file"),
        ("nan.h5 -o out.h5", "row 39, column 0 is infinite"),
        ("in.h5 -o nan.h5", "--force"),
        ("in.h5 -o nowhere/out.h5", "does not exist"),
        ("in.h5 -o out.h5 --bogus", "--bogus"),
    ],
)
def test_all_ranks_stop_with_one_message(words, cause):
    save("nan.h5", np.r_[np.ones((39, 5)), np.full((1, 5), np.inf)])
    assert_refused(f"denoise {words}", cause, ranks=3)


def test_an_input_that_only_one_rank_lacks():
    Path("other").mkdir()
    job = command("denoise", "in.h5", output=Path("out.h5").resolve())
    done = subprocess.run(
        ["mpirun", "-np", "2", *job, ":", "-np", "1", "--wdir", Path("other").resolve(), *job],
        capture_output=True, text=True, timeout=60,
    )  # fmt: skip
    assert done.returncode == 2
    assert "No such file" in only_error(done.stderr)
    assert set(files()) == {"in.h5"}


def test_a_second_run_is_refused_until_the_first_is_dead():
    first = subprocess.Popen(command("sample", target="gg", warmup=10**11, output="out.h5"))
    try:
        while not Path("out.h5.part").exists():
            assert first.poll() is None
            time.sleep(0.02)
        assert "another run" in run("denoise", "in.h5", output="out.h5", status=2).stderr
    finally:
        first.kill()
        first.wait()
    run("denoise", "in.h5", output="out.h5", draws=4)
    assert set(files()) == {"in.h5", "out.h5"}


def test_a_write_that_fails_keeps_the_earlier_result():
    run("denoise", "in.h5", output="out.h5", draws=4)
    before = files()
    done = subprocess.run(
        command("denoise", "in.h5", output="out.h5", force=True, save_every=1, draws=2000),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**24, 2**24)),
        capture_output=True, text=True, timeout=60,
    )  # fmt: skip
    assert done.returncode == 1
    assert "cannot write 'out.h5': File too large" in only_error(done.stderr)
    assert files() == before


def test_force_replaces_the_file_behind_a_link():
    Path("real.h5").write_text("old")
    Path("link.h5").symlink_to("real.h5")
    run("denoise", "in.h5", output="link.h5", force=True, draws=4)
    assert Path("link.h5").is_symlink()
    assert read("real.h5")["estimate/mean"].shape == (40, 40)


def test_help_needs_no_arguments_and_speaks_once():
    assert run("denoise", "--help", ranks=2).stdout.count("Usage:") == 1
    headings = re.findall(r"^(\w.*):$", run("deconvolve", "--help").stdout, re.M)
    assert headings[0] == "Common options" and len(headings) == 9
    overview = run("--help").stdout
    for name in [
        "denoise",
        "deconvolve",
        "sample",
        "summary",
        "export",
        "report",
        "degrade",
        "compare",
    ]:
        assert name in overview
        assert f"Usage: nshmc {name}" in run(name, "-h").stdout


def test_a_run_needs_no_environment():
    subprocess.run(
        [NSHMC, "denoise", "in.h5", "-o", "out.h5", "--draws", "4"],
        env={"ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "")}, check=True, timeout=60,
    )  # fmt: skip
    assert Path("out.h5").exists()


def test_runs_without_a_launcher_do_not_share_a_session_folder(monkeypatch):
    """A shared one is removed by the first run to end, and another then aborts as it starts."""
    for name in [name for name in os.environ if name.startswith("OMPI_MCA")]:
        monkeypatch.delenv(name)
    Path("scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(Path("scratch").resolve()))
    words = ["sample", "--target=gg", "--chains=1"]
    endless = [start(*words, draws=2000, thin=10**7, output=f"{i}.h5") for i in range(2)]
    try:
        for i, process in enumerate(endless):
            wait_for(Path(f"{i}.h5.part").exists, process)
        assert len(list(Path("scratch").iterdir())) == 2
    finally:
        for process in endless:
            process.terminate()
            process.communicate()
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: run(*words, output="a.h5", dry_run=True), range(120)))
    assert not list(Path("scratch").iterdir())
