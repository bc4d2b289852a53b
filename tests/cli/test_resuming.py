"""What a resumed run trusts, and the phases before the chains."""

import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
from oracles import noisy, scene
from program import NSHMC, read, run, save, start, wait_for
from verdicts import assert_same_run

ONE_LEG = {"time_limit": 1e-9, "resume": True, "status": 75}
STACK = ["denoise", "in.h5", "--bases=1", "--chains=1", "--warmup=1", "--draws=2", "--save-every=1"]


def stop_in_the_last_frame(words):
    for _ in range(5):
        run(*words, output="out.h5", **ONE_LEG)


def zero(name):
    with h5py.File("out.h5.part") as file:
        offset = file[name].id.get_offset()
    with open("out.h5.part", "r+b") as file:
        file.seek(offset)
        file.write(bytes(8))


@pytest.mark.sanitize
@pytest.mark.parametrize(
    "name", ["posterior/pixel", "sample_stats/n_steps", "draws/image", "estimate/std"]
)
def test_damaged_draws_are_found_and_force_starts_afresh(name):
    save("in.h5", noisy(np.stack([scene(20, 30)] * 2), 10))
    stop_in_the_last_frame(STACK)
    zero(name)
    log = run(*STACK, output="out.h5", resume=True, status=2, ranks=2).stderr
    assert "out.h5.part' are damaged" in log
    assert "starting afresh" in run(*STACK, output="out.h5", resume=True, force=True).stderr
    run(*STACK, output="whole.h5")
    assert_same_run(read("whole.h5"), read("out.h5"))


def test_a_damaged_axis_is_made_anew():
    save("in.h5", noisy(np.stack([scene(20, 30)] * 2), 10))
    stop_in_the_last_frame(STACK)
    with h5py.File("out.h5.part", "r+") as file:
        file["estimate/x"][3] = 0
    run(*STACK, output="out.h5", resume=True)
    assert list(read("out.h5")["estimate/x"]) == list(range(30))


def test_force_with_resume_keeps_a_good_checkpoint_and_drops_a_bad_one():
    words = ["sample", "--target=gg", "--warmup=0", "--draws=9", "--output=out.h5", "--force"]
    run(*words, **ONE_LEG)
    assert "resuming" in run(*words, **ONE_LEG).stderr
    Path("out.h5.ckpt").write_bytes(Path("out.h5.ckpt").read_bytes()[:-9])
    assert "starting afresh" in run(*words, resume=True).stderr


@pytest.mark.parametrize(
    ("phase", "shape", "options"),
    [("pilot", (2000, 2000), ["--sigma=20"]), ("survey", (300, 200, 200), ["--model=global"])],
)
def test_a_long_phase_stops_and_keeps_its_work(phase, shape, options):
    np.save("in.npy", np.random.default_rng(0).poisson(400, shape).astype("u2"))
    words = ["denoise", "in.npy", "--bases=1", "--chains=1", "--warmup=0", "--draws=2", *options]
    memo = Path(f"out.h5.{phase}")
    process = start(*words, output="out.h5")
    wait_for(memo.exists, process)
    process.send_signal(signal.SIGUSR1)
    assert "stopped on request" in process.communicate()[1] and process.returncode == 75
    kept = memo.stat().st_size
    run(*words, output="out.h5", **ONE_LEG)
    assert memo.stat().st_size > kept  # the time limit comes long before it could catch up
    with memo.open("r+b") as file:
        file.seek(kept - 50)
        file.write(b"damage")
    run(*words, output="out.h5", resume=True, ranks=2)
    run(*words, output="whole.h5", ranks=2)
    assert_same_run(read("whole.h5"), read("out.h5"))
    assert [path.name for path in Path().glob("out.h5*")] == ["out.h5"]


@pytest.mark.parametrize("name", ["run_12:30/out.h5", "a/12:30.h5", f"{'d' * 240}/{'e' * 30}/o.h5"])
@pytest.mark.parametrize("library", ["romio321", "ompio"])
def test_paths_that_mpi_io_misreads(name, library):
    Path(name).parent.mkdir(parents=True)
    settings = {"OMPI_MCA_io": library, "OMPI_MCA_sharedfp": "^sm"}
    run("sample", target="gg", dim=40, keep_checkpoint=True, output=name, ranks=2, env=settings)
    assert abs(read(name)["posterior/x"].var() - 2) < 0.1


def test_ranks_with_other_options_are_refused():
    first = ["sample", "--target=gg", "-o", "out.h5"]
    words = ["-np", 1, NSHMC, *first, ":", "-np", 1, NSHMC, *first, "--dim=2"]
    assert "--dim is not the same for rank 0" in run(*words, program="mpirun", status=2).stderr


@pytest.mark.parametrize(
    "grant", [{"SLURM_MEM_PER_NODE": 100}, {"SLURM_MEM_PER_CPU": 50, "SLURM_CPUS_ON_NODE": 2}]
)
def test_slurms_grant_of_memory_counts(grant):
    np.save("in.npy", np.zeros((2000, 2000), "u1"))
    assert "has 0.105 GB" in run("denoise", "in.npy", output="out.h5", env=grant, status=2).stderr
