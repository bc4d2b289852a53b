"""A model of default runs on many ranks, from bytes that are counted between simulated hosts and
times that are measured on one. It needs root."""

import ctypes
import math
import re
import subprocess
from dataclasses import dataclass

import numpy as np
from hosts import bytes_of_an_iteration, bytes_sent
from measure import print_machine, print_table, timed
from oracles import noisy
from program import BUILD, ROOT, run, save
from scenes import expose
from skimage import data

LATENCY, BANDWIDTH, DISK = 2e-6, 1e9, 2e9  # assumed: seconds, and bytes a second
RANKS, STRIP, RESULT_BYTES = (8, 64, 256, 1024), 16, 16
ALONE = ["in.h5", "--chains=1", "--ranks-per-chain=2"]


@dataclass
class Case:
    name: str
    words: list
    shape: tuple  # of the modelled run; Y is last but one
    probe: tuple  # of the measured ones
    tasks: int
    iterations: int
    gutter: int = 0  # of the positive model's tiles

    def save(self, taller=1):
        *depth, height, width = self.probe
        scene = np.tile(data.camera()[::2, ::2], (*depth, 16, 16))[..., : taller * height, :width]
        save("in.h5", expose(scene + 5.0) if self.gutter else noisy(scene.astype(float), 25))

    def one_chain(self, *others):
        return [*self.words, "--leapfrog-steps=2", *others, *["--bases=1"] * (not self.gutter)]


SIDES = 12288, 12288
DENOISING = Case("denoising", ["denoise"], SIDES, (512, 512), 8, 20)
CASES = [
    DENOISING,
    Case(
        "wavelets under a blur",
        ["deconvolve", "--psf=box:5", "--sigma=25"],
        SIDES,
        (512, 512),
        8,
        400,
    ),
    Case(
        "blurred counts",
        ["deconvolve", "--psf=gaussian:1.5", "--gain=1"],
        SIDES,
        (512, 512),
        2,
        250,
        12,
    ),
    Case(
        "a volume",
        ["deconvolve", "--psf=gaussian:1,1,1", "--gain=1", "--axes=ZYX"],
        (64, 2048, 2048),
        (16, 128, 128),
        2,
        250,
        8,
    ),
]


class Split(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int) for name in ("teams", "groups", "members")]


class Workload(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("frames", "tasks", "strips", "iterations")]


def build(source, library, *others):
    flags = ["-shared", "-fPIC", f"-I{ROOT}/src", f"-I{ROOT}/include", "-lm"]
    subprocess.run(["mpicc", ROOT / source, *others, *flags, "-o", library], check=True)


def count_bytes(case):
    """Of an iteration, at one height and at four times that; and for a pixel, of all the rest when
    two ranks share the rows, and when they share the chains."""
    each, shared, pooled = [], [], []
    for taller in (1, 4):
        case.save(taller)
        each.append(bytes_of_an_iteration(*case.one_chain(*ALONE)))
        short = case.one_chain("in.h5", "--warmup=0", "--draws=20")
        shared.append(bytes_sent(*short, "--chains=1", "--ranks-per-chain=2") - 20 * each[-1])
        pooled.append(bytes_sent(*short, "--chains=2", "--ranks-per-chain=1"))
    return *each, *(max(0, b - a) / 3 / math.prod(case.probe) for a, b in (shared, pooled))


def count_messages(case):
    """Halo messages and reductions, of a rank in an iteration."""
    options = {"ranks": 2, "output": "out.h5", "force": True, "env": {"LD_PRELOAD": "./count.so"}}
    logs = (run(*case.one_chain(*ALONE), warmup=0, draws=n, **options).stdout for n in (4, 14))
    few, more = (np.array(log.rpartition("messages")[2].split(), float) for log in logs)
    return (more - few)[::2] / 10


def seconds_of(*words):
    done, wall = timed(run, *words, "in.h5", output="out.h5", force=True, timing=True, timeout=900)
    phases = {k: float(v) for k, v in re.findall(r"^  (\S+) +([\d.]+)$", done.stderr, re.M)}
    return (
        phases["input"] + phases["set-up"],
        sum(map(phases.get, ["sampler", "transform", "moments"])),
        wall,
    )


def seconds_a_pixel(case):
    """Before the chains, which is mostly the pilot, and of the chains."""
    taller = 8 if case is DENOISING else 1
    case.save(taller)
    return np.array(seconds_of(*case.words)[:2]) / taller / math.prod(case.probe)


def seconds_not_shared():
    """The start, the fit of the noise and the checks, which do not grow beyond this size."""
    walls = []
    for taller in (1, 2):
        DENOISING.save(taller)
        walls.append(min(seconds_of("denoise")[2] for _ in range(3)))
    return max(0, 2 * walls[0] - walls[1])


def strips_of(case):
    """The units in which ranks share rows."""
    if not case.gutter:
        return case.shape[-2] // STRIP + 1
    np.lib.format.open_memmap("empty.npy", "w+", np.uint8, case.shape)
    plan = run(*case.words, "empty.npy", output="none.h5", dry_run=True, memory=1000).stdout
    rows = int(re.search(r"tiles of (?:\d+ x )?(\d+) x \d+", plan)[1])
    return (case.shape[-2] + 8 + case.gutter) // (rows + case.gutter)


def predict(case, measured, serial):
    """Seconds on 1 rank, and the speed-ups. Every message is taken to leave its host."""
    (_, each, shared, pooled), (sends, reductions), (before, chains) = measured
    pixels, strips = math.prod(case.shape), strips_of(case)
    halos = each / 2 * pixels / case.shape[-2] / (math.prod(case.probe) / case.probe[-2])
    seconds = []
    for ranks in (1, *RANKS):
        split = choose(
            ranks, Workload(1, case.tasks, strips, case.iterations), 1, min(ranks, strips)
        )
        own = pixels * math.ceil(strips / split.members) / strips
        turns, hops = math.ceil(case.tasks / split.groups), math.log2(split.members)
        total = serial + before * own + chains * own * turns / case.tasks
        if case is DENOISING:  # all the groups share the pilot
            total -= before * (own - pixels / split.groups / split.members)
        if split.members > 1:
            iteration = (sends + reductions * hops) * LATENCY + halos / BANDWIDTH
            total += iteration * case.iterations * turns + shared * own / BANDWIDTH
        total += pooled * own * math.log2(split.groups) / BANDWIDTH
        seconds.append(total + RESULT_BYTES * pixels / DISK)
    return f"{seconds[0]:,.0f}", *(f"{seconds[0] / other:.3g}" for other in seconds[1:])


build("tests/tools/count_messages.c", "count.so")
build("src/run/placement.c", "placement.so", BUILD / "src/libnshmc_static.a")
choose = ctypes.CDLL("./placement.so").split_choose
choose.restype = Split
print_machine()
measured = [(count_bytes(case), count_messages(case), seconds_a_pixel(case)) for case in CASES]
print_table(
    "Bytes between two hosts",
    ["", "Pixels", "An iteration", "Four times as tall", "Once, a pixel", "If chains are pooled"],
    [
        [
            case.name,
            " x ".join(map(str, case.probe)),
            *map(format, found[0], [",.0f"] * 2 + [".1f"] * 2),
        ]
        for case, found in zip(CASES, measured, strict=True)
    ],
)
serial = seconds_not_shared()
print_table(
    f"The model, with {serial:.2f} seconds that are not shared",
    ["", "Pixels", "Seconds on 1 rank", *(f"Speed-up on {ranks:,}" for ranks in RANKS)],
    [
        [case.name, " x ".join(map(str, case.shape)), *predict(case, found, serial)]
        for case, found in zip(CASES, measured, strict=True)
    ],
)
