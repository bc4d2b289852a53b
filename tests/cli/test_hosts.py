"""Runs over simulated hosts, which have their own network, name and /var/tmp."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from hosts import bytes_of_an_iteration, launch, on_hosts
from oracles import noisy, scene
from program import read, run, save
from verdicts import assert_same_run


@pytest.fixture(autouse=True)
def image(in_scratch_folder):
    if subprocess.run(["unshare", "--net", "--mount", "--pid", "--fork", "true"]).returncode:
        pytest.skip("hosts of our own need root")
    save("in.h5", noisy(scene(300, 150), 20))


@pytest.mark.parametrize(
    "words",
    [
        ["denoise", "in.h5", "--bases=2", "--ranks-per-chain=4"],
        ["deconvolve", "in.h5", "--psf=gaussian:1", "--model=positive", "--warmup=6", "--draws=4"],
        [
            "deconvolve",
            "in.h5",
            "--psf=box:3",
            "--sigma=20",
            "--warmup=6",
            "--draws=4",
            "--bases=1",
        ],
    ],
)
def test_the_bits_of_one_host(words):
    on_hosts(launch(*words, "--output=out.h5"))
    run(*words, output="whole.h5", ranks=4 if "denoise" in words else 1)
    assert_same_run(read("whole.h5"), read("out.h5"))


def test_only_halos_pass_between_hosts():
    """The image is 520,000 bytes in single precision."""
    save("in.h5", noisy(scene(2048, 64), 20))
    words = ["deconvolve", "in.h5", "--psf=box:3", "--sigma=20", "--chains=1", "--bases=1"]
    assert (
        1000 < bytes_of_an_iteration(*words, "--leapfrog-steps=1", "--ranks-per-chain=2") < 50_000
    )


def test_the_ranks_of_a_chain_are_kept_on_one_host():
    save("in.h5", noisy(scene(64, 1024), 20))
    words = ["deconvolve", "in.h5", "--psf=box:3", "--sigma=20", "--bases=1", "--ranks-per-chain=2"]
    assert bytes_of_an_iteration(*words, ranks=4) < 4 * 1024  # less than one row


def test_a_host_is_killed_and_the_run_resumed():
    words = ["denoise", "in.h5", "--bases=2", "--warmup=500", "--checkpoint-every=0.05"]
    on_hosts(
        launch(*words, "--output=out.h5")
        + " & until [[ -e out.h5.ckpt ]]; do sleep 0.01; done; kill-host node2"
    )
    assert not Path("out.h5").exists()
    assert "resuming" in on_hosts(launch(*words, "--output=out.h5", "--resume", ranks=3))
    run(*words, output="whole.h5", ranks=2)
    assert_same_run(read("whole.h5"), read("out.h5"))


@pytest.mark.parametrize(
    ("second", "words", "cause"),
    [
        ("other.h5", ["/var/tmp/own"], "input '/var/tmp/own' is not the same for rank 0 on node1"),
        ("other.h5", ["in.h5", "--noise-map=/var/tmp/own"], "and rank 1 on node2"),
        ("other.ini", ["in.h5", "--config=/var/tmp/own"], "--seed, from the command line or"),
        (None, ["/var/tmp/own"], "(on the host node2)"),
    ],
)
def test_hosts_that_differ_are_named(second, words, cause):
    save("other.h5", read("in.h5")["image"] + 1e-9)
    Path("in.ini").write_text("seed = 1\n")
    Path("other.ini").write_text("seed = 2\n")
    copies = f"cp in{Path(second or 'a.h5').suffix} /var/tmp/own; "
    copies += f"on-host node2 cp {second} /var/tmp/own; " if second else ""
    log = on_hosts(copies + launch("denoise", *words, "-o", "out.h5", ranks=2), status=2)
    assert cause in log and "node2" in log
    assert not list(Path().glob("out.h5*"))


def test_a_difference_at_the_end_of_a_large_file_is_found():
    image = np.zeros((1500, 1500))
    np.save("in.npy", image)
    image[-1, -1] = 1
    np.save("other.npy", image)
    copies = "cp in.npy /var/tmp/own; on-host node2 cp other.npy /var/tmp/own; "
    words = launch("denoise", "/var/tmp/own", "-o", "out.h5", ranks=2)
    assert "is not the same" in on_hosts(copies + words, status=2)
