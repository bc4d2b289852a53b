"""The job scripts, on a real SLURM of one node."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from oracles import noisy, scene
from program import BUILD, ROOT, read, run, save, wait_for
from verdicts import assert_same_run

TOOL = ROOT / "tests/tools/slurm.sh"
LONG = ["denoise", "in.h5", "--bases=1", "--warmup=2500", "--checkpoint-every=0.2"]


class Cluster:
    def __init__(self, folder):
        self.folder = folder

    def call(self, *words, **settings):
        environment = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}", **settings}
        del environment["OMPI_MCA_plm"], environment["OMPI_MCA_ess_singleton_isolated"]
        words = [TOOL, "run", self.folder, *words]
        return subprocess.check_output(words, env=environment, text=True, timeout=60).strip()

    def submit(self, script, resources, *arguments, **settings):
        """From a copy, as a user would after editing it."""
        copy = shutil.copy(ROOT / "jobs/slurm" / script, ".")
        words = ["sbatch", "--parsable", "--output=log", *resources.split(), copy, *arguments]
        return self.call(*words, **settings)

    def finish(self, job):
        """Returns the exit codes. Requeued jobs are spared their usual wait."""
        deadline = time.monotonic() + 150
        while states := self.call("squeue", "-h", "-j", job, "-o", "%i %r"):
            assert time.monotonic() < deadline, states + Path("log").read_text()
            for line in states.splitlines():
                if "BeginTime" in line:
                    time.sleep(2)  # a launch in the second of the requeue has a revoked credential
                    self.call(
                        "sh", "-c", f"scontrol update job={line.split()[0]} StartTime=now || :"
                    )
            time.sleep(0.5)
        words = self.call("scontrol", "show", "job", job).split()
        return {word.removeprefix("ExitCode=") for word in words if word.startswith("ExitCode=")}


@pytest.fixture(scope="module")
def cluster():
    if not shutil.which("slurmctld") or subprocess.run(["unshare", "--net", "true"]).returncode:
        pytest.skip("a SLURM of our own needs root and its packages")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            subprocess.run([TOOL, "start", folder], check=True, timeout=90)
            yield Cluster(folder)
        finally:
            subprocess.run([TOOL, "stop", folder], timeout=60)


def test_many_chains(cluster):
    words = ["sample", "--target=gg", "--dim=5", "--chains=7"]
    assert cluster.finish(cluster.submit("chains.sh", "-n3", *words, "-o", "a b.h5")) == {"0:0"}
    assert "on 3 ranks" in Path("log").read_text()
    run(*words, output="whole.h5")
    assert_same_run(read("whole.h5"), read("a b.h5"))


def warn_a_large_image(cluster, **settings):
    save("in.h5", noisy(scene(300, 300), 20))
    resources = "--nodes=1 --ntasks-per-node=2 --cpus-per-task=2"
    job = cluster.submit("large-image.sh", resources, *LONG, "-o", "out.h5", **settings)
    wait_for(Path("out.h5.ckpt").exists)
    cluster.call("scancel", "--batch", "--signal=USR1", job)
    return job


def test_a_warned_job_requeues_and_ends_with_the_same_bits(cluster):
    assert cluster.finish(warn_a_large_image(cluster)) == {"0:0"}
    log = Path("log").read_text()
    assert "stopped on request" in log and "resuming from" in log and "2 ranks of 2 threads" in log
    run(*LONG, output="whole.h5", ranks=2)
    assert_same_run(read("whole.h5"), read("out.h5"))


def test_requeues_are_bounded(cluster):
    assert cluster.finish(warn_a_large_image(cluster, NSHMC_REQUEUES="0")) == {"75:0"}
    assert Path("out.h5.ckpt").exists() and not Path("out.h5").exists()


def test_a_folder_goes_on_past_a_bad_image(cluster):
    Path("my scans").mkdir()
    names = ["-a.npy", "b $(x).npy", "d.NPY"]
    for seed, name in enumerate(names):
        with open(f"my scans/{name}", "wb") as file:
            np.save(file, noisy(scene(30, 30), 5, seed))
    Path("my scans/a.png").write_text("not a picture")
    Path("my scans/notes.txt").touch()
    job = cluster.submit("folder.sh", "--array=1-2 -c1", "my scans", "results", "--bases=2")
    assert cluster.finish(job) == {"0:0", "2:0"}
    assert sorted(path.name for path in Path("results").iterdir()) == [f"{n}.h5" for n in names]


def test_a_folder_refuses_an_array_with_gaps_and_one_task_does_all(cluster):
    Path("in").mkdir()
    for seed in range(3):
        np.save(f"in/{seed}.npy", noisy(scene(30, 30), 5, seed))
    words = ["in", "out", "--bases=1", "--image", "mean.tif"]
    assert cluster.finish(cluster.submit("folder.sh", "--array=0,2,5 -c1", *words)) == {"2:0"}
    Path("link").symlink_to(BUILD / "nshmc")
    job = cluster.submit("folder.sh", "--array=5 -c1", *words, NSHMC=str(Path("link").absolute()))
    assert cluster.finish(job) == {"0:0"}
    assert len(list(Path("out").glob("?.npy.mean.tif"))) == 3


def test_a_script_says_that_the_program_is_missing():
    script = ROOT / "jobs/slurm/chains.sh"
    assert "put nshmc on the PATH" in run(program=script, env={"NSHMC": "absent"}, status=2).stderr
