"""Stopping, killing and resuming."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from kills import survive
from oracles import noisy, scene
from program import BUILD, ROOT, command, read, run, save, start, summary, wait_for
from verdicts import assert_same_run

IMAGE = noisy(scene(50, 40), 10)
DENOISE = ["denoise", "in.h5", "--bases=2", "--warmup=5", "--draws=7", "--output=out.h5"]
SAMPLE = ["sample", "--target=l1l2", "--dim=3", "--chains=23", "--warmup=30", "--draws=20"]
SAMPLE += ["--output=out.h5"]
ENDLESS = ["sample", "--target=gg", "--warmup=1e11", "--output=out.h5"]
ONE_LEG = {"time_limit": 1e-9, "resume": True, "status": 75}


@pytest.fixture(autouse=True)
def image(in_scratch_folder):
    save("in.h5", IMAGE)


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def unbroken(words, **options):
    run(*words, output="whole.h5", force=True, **options)
    return read("whole.h5")


def test_runs_survive_kills_at_random_moments():
    counts = survive(12, seed=0)
    assert counts["runs"] >= 3


@pytest.mark.sanitize
@pytest.mark.parametrize(
    ("words", "image"),
    [
        (SAMPLE, IMAGE),
        ([*DENOISE, "--save-every=2"], IMAGE),
        ([*DENOISE, "--model=subband", "--sigma=infer", "--accept=joint"], np.stack([IMAGE] * 2)),
        ([*DENOISE, "--precision=double"], noisy(np.zeros((20, 20, 3)), 3)),
    ],
)
def test_stops_on_changing_ranks_give_the_same_bits(words, image):
    save("in.h5", image)
    progress = [0]
    for ranks in (4, 1, 2, 1, 1, 1, 3):
        assert "--resume" in run(*words, ranks=ranks, **ONE_LEG).stderr
        progress.append(summary("out.h5.ckpt")["progress"])
    assert np.all(np.diff(progress) > 0) and not Path("out.h5").exists()
    resumed = run(*words, resume=True, env={"OMP_NUM_THREADS": 2}).stdout
    assert set(files()) == {"in.h5", "out.h5"}
    assert_same_run(unbroken(words), read("out.h5"))
    acceptance = read("out.h5")["sample_stats/acceptance_rate"].mean()
    assert f"acceptance   {acceptance:.3f}" in resumed


def test_a_stop_at_every_iteration():
    words = [*DENOISE, "--chains=1", "--model=subband", "--draws=5"]
    for _ in range(2 * 10 - 1):
        run(*words, **ONE_LEG)
    run(*words, **ONE_LEG | {"status": 0})
    assert_same_run(unbroken(words), read("out.h5"))


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGINT, 1), (signal.SIGTERM, 1), (signal.SIGUSR1, 2)]
)
def test_a_signal_leaves_a_checkpoint(number, ranks):
    process = start(*ENDLESS, ranks=ranks)
    wait_for(Path("out.h5.part").exists, process)
    process.send_signal(number)
    assert process.communicate(timeout=60)[1].count("run again with --resume") == 1
    assert process.returncode == 75
    assert 0 < summary("out.h5.ckpt")["progress"] < 1
    assert "is a checkpoint" in run("summary", "out.h5.ckpt", csv="out.csv", status=2).stderr


def test_open_mpis_pointer_files_are_not_there_for_a_kill_to_leave():
    process = start(*ENDLESS, ranks=2, checkpoint_every=0.01)
    wait_for(Path("out.h5.ckpt").exists, process)
    strays = list(Path().glob("out.h5.part.*"))
    process.send_signal(signal.SIGUSR1)
    process.communicate(timeout=60)
    assert not strays


@pytest.mark.sanitize
@pytest.mark.parametrize(("words", "planes"), [(SAMPLE, 1), (DENOISE, 1), (DENOISE, 3)])
def test_a_kept_checkpoint_lengthens_a_run(words, planes):
    save("in.h5", np.stack([IMAGE] * planes))
    run(*words, keep_checkpoint=True, ranks=2)
    assert summary("out.h5.ckpt") == {"progress": 1}
    short = Path("out.h5").read_bytes()
    assert "already complete" in run(*words, resume=True).stderr
    assert "draws = 3" in run(*words, draws=3, resume=True, status=2).stderr
    run(*words, draws=25, keep_checkpoint=True, ranks=3, **ONE_LEG)
    assert Path("out.h5").read_bytes() == short
    run(*words, draws=31, resume=True, ranks=2)
    assert set(files()) == {"in.h5", "out.h5"}
    assert_same_run(unbroken(words, draws=31), read("out.h5"))
    assert "--keep-checkpoint" in run(*words, draws=40, resume=True, status=2).stderr


def test_resume_begins_afresh_and_knows_when_it_is_done():
    run(*DENOISE, resume=True)
    before = files()
    assert "already complete" in run(*DENOISE, resume=True, ranks=2).stderr
    assert "seed = 2" in run(*DENOISE, resume=True, seed=2, status=2).stderr
    assert files() == before
    run(*DENOISE, resume=True, image="late.png")
    assert set(files()) == {"in.h5", "out.h5", "late.png"}


def test_another_run_is_refused_by_name_and_nothing_changes():
    run(*DENOISE, **ONE_LEG)
    save("other.h5", IMAGE + np.eye(50, 40))
    shutil.copy("in.h5", "moved.h5")
    before = files()
    for words, cause in [
        ([*DENOISE, "--seed=2"], "seed = 1, and this run has seed = 2"),
        ([*DENOISE, "--model=subband"], "model = adaptive"),
        (["denoise", "other.h5", *DENOISE[2:]], "image = 50 x 40, checksum"),
        (SAMPLE, "command = denoise"),
    ]:
        assert run(*words, resume=True, status=2, ranks=2).stderr.count(cause) in (1, 2)
    assert "add --resume" in run(*DENOISE, status=2).stderr
    assert files() == before
    run("denoise", "moved.h5", *DENOISE[2:], **ONE_LEG)
    run(*DENOISE, seed=2, force=True)
    assert not Path("out.h5.ckpt").exists()


def test_damage_is_recognised_and_named():
    run(*DENOISE, **ONE_LEG)
    path = Path("out.h5.ckpt")
    whole = path.read_bytes()
    places = [
        0,
        30,
        400,
        520,
        len(whole) - 1,
        *np.random.default_rng(0).integers(len(whole), size=5),
    ]
    flipped = [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in places]
    for index, damaged in enumerate([b"", whole[:-1], whole + b"\0", *flipped]):
        path.write_bytes(damaged)
        resumed = run(*DENOISE, resume=True, status=2, ranks=3 if index == 7 else 1)
        for log in (resumed.stderr, run("summary", path, status=2).stderr):
            assert "out.h5.ckpt': it is damaged" in log
        assert path.read_bytes() == damaged
    path.write_bytes(whole)
    Path("out.h5.part").unlink()
    assert "out.h5.part', which is missing" in run(*DENOISE, resume=True, status=2).stderr


def test_readers_do_not_harm_a_run():
    run(*DENOISE, keep_checkpoint=True)
    with h5py.File("out.h5") as result, h5py.File("out.h5.ckpt"):
        run(*DENOISE, draws=20, resume=True, checkpoint_every=1e-9, ranks=2)
        assert result["posterior/pixel"].shape[1] == 7
    assert_same_run(unbroken(DENOISE, draws=20), read("out.h5"))


def test_a_file_system_without_locks():
    lockless = {"program": BUILD / "tests/broken_nshmc", "env": {"NSHMC_FAULT": "lockless"}}
    run(*DENOISE, **lockless, **ONE_LEG)
    run(*DENOISE, **lockless, resume=True)
    assert_same_run(unbroken(DENOISE), read("out.h5"))


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_full_disk_keeps_the_last_checkpoint(ranks):
    if subprocess.run(["unshare", "-m", "mount", "-t", "tmpfs", "none", "."]).returncode:
        pytest.skip("mounting a small disk needs root")
    Path("disk").mkdir()
    script = """
        mount -t tmpfs -o size=4m none disk
        "$@" --time-limit 1e-9; cp disk/out.h5.ckpt before
        cat /dev/zero >disk/filler
        "$@" --checkpoint-every 1e-9 2>log; echo $? >status
        rm disk/filler
        cmp before disk/out.h5.ckpt && "$@" && cp disk/out.h5 ."""
    words = command(*DENOISE, output="disk/out.h5", resume=True, ranks=ranks)
    subprocess.run(["unshare", "-m", "sh", "-c", script, "sh", *words], check=True, timeout=120)
    assert Path("status").read_text() == "1\n"
    assert Path("log").read_text().count("No space left on device") == 1
    assert_same_run(unbroken(DENOISE), read("out.h5"))


def test_the_workstation_script_binds_threads_and_survives_ctrl_c(monkeypatch):
    script = {"program": ROOT / "jobs/workstation.sh"}
    monkeypatch.setenv("NSHMC", str(BUILD / "nshmc"))
    process = start(*ENDLESS, **script)
    wait_for(Path("out.h5.part").exists, process)
    os.killpg(process.pid, signal.SIGINT)
    assert "confined" not in process.communicate(timeout=60)[1]
    assert process.returncode == 75 and Path("out.h5.ckpt").exists()


@pytest.mark.parametrize("name", ["image", "chains"])
def test_files_of_format_1_open_and_resume(name):
    shutil.copytree(ROOT / "tests/fixtures/format-1", ".", dirs_exist_ok=True)
    stored = read(f"{name}.h5")
    trace = "posterior/pixel" if name == "image" else "posterior/x"
    first = next(iter(summary(f"{name}.h5")["variables"].values()))
    assert first["mean"] == pytest.approx(
        stored[trace].reshape(-1, stored[trace][0, 0].size)[:, 0].mean()
    )
    Path("run.ini").write_text(stored["@config"])
    words = ["denoise", "noisy.npy"] if name == "image" else ["sample"]
    run(*words, config="run.ini", output=f"{name}.h5", draws=12, resume=True)
    longer = read(f"{name}.h5")[trace]
    np.testing.assert_array_equal(longer[:, :6], stored[trace])
    # Processors differ in the last bit.
    np.testing.assert_allclose(longer, unbroken(words, config="run.ini", draws=12)[trace], 1e-6)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("adaptive", "denoise counts.npy --regions labels.npy"),
        ("gaps", "denoise gappy.npy"),
        ("subband", "denoise counts.npy --model subband"),
        ("global", "denoise counts.npy --model global --sigma infer"),
        ("blur", "deconvolve counts.npy --psf box:3"),
    ],
)
def test_stopped_runs_of_version_1_0_go_on_under_its_models(name, words):
    """NAME-whole.h5 is what version 1.0 wrote when it was not stopped."""
    shutil.copytree(ROOT / "tests/fixtures/format-1/stopped", ".", dirs_exist_ok=True)
    words += " --bases 1 --chains 1 --levels 2 --warmup 2 --draws 5 --precision double --resume"
    options = {"output": f"{name}.h5", "env": {"NSHMC_SIMD": "baseline"}}
    assert "resuming" in run(*words.split(), **options).stderr
    resumed, whole = read(f"{name}.h5"), read(f"{name}-whole.h5")
    assert whole.keys() <= resumed.keys()
    for path in ("posterior/pixel", "estimate/mean", "estimate/std"):
        np.testing.assert_allclose(resumed[path], whole[path], 1e-6)
    options["output"] = f"{name}-whole.h5"
    assert "already complete" in run(*words.split(), **options).stderr
    assert "pixel[0, 0]" in summary(f"{name}-whole.h5")["variables"]
    run("export", f"{name}-whole.h5", output="mean.npy")
    np.testing.assert_array_equal(np.load("mean.npy"), whole["estimate/mean"])


@pytest.mark.sanitize
def test_a_coupled_energy_of_version_1_0_goes_on_under_its_sampler():
    shutil.copytree(ROOT / "tests/fixtures/format-1/stopped", ".", dirs_exist_ok=True)
    options = {"program": BUILD / "tests/released_sampler", "env": {"NSHMC_SIMD": "baseline"}}
    said = run("coupled.h5", **options).stdout
    assert "resuming" in said and "options.draws" in said and "--" not in said
    np.testing.assert_allclose(
        read("coupled.h5")["posterior/x"], read("coupled-whole.h5")["posterior/x"], 1e-6
    )
    run("new.h5", **options)
    assert "mass = dense" in read("new.h5")["@config"]
