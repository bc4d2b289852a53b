"""A model of default runs on many ranks, from bytes that are counted between simulated hosts and
times that are measured on one. It needs root."""

import ctypes
import math
import re
import subprocess
from dataclasses import dataclass, replace

import numpy as np
from hosts import bytes_of_an_iteration, bytes_sent
from measure import print_machine, print_table, timed
from oracles import noisy
from program import BUILD, ROOT, run, save
from scenes import expose
from skimage import data

LATENCY, BANDWIDTH, DISK = 2e-6, 1e9, 2e9  # assumed: seconds, and bytes a second
RANKS, STRIP, FEWEST_ROWS, RESULT_BYTES = (8, 64, 256, 1024), 16, 8, 16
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
    dynamics: bool = False  # it exchanges rows at every step, so it keeps its own number of them

    @property
    def positive(self):
        return self.gutter > 0 or self.dynamics

    def save(self, taller=1):
        *depth, height, width = self.probe
        scene = np.tile(data.camera()[::2, ::2], (*depth, 16, 16))[..., : taller * height, :width]
        save("in.h5", expose(scene + 5.0) if self.positive else noisy(scene.astype(float), 25))

    def brief(self, *others):
        return self.one_basis(*["--leapfrog-steps=2"] * (not self.dynamics), *others)

    def one_basis(self, *others):
        return [*self.words, *others, *["--bases=1"] * (not self.positive)]


SIDES = 12288, 12288
DENOISING = Case("denoising", ["denoise"], SIDES, (512, 512), 8, 20)
LARGE = replace(DENOISING, probe=(2048, 2048))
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
        "a volume by tiles",
        ["deconvolve", "--psf=gaussian:1,1,1", "--gain=1", "--axes=ZYX", "--accept=tile"],
        (64, 2048, 2048),
        (16, 128, 128),
        2,
        250,
        8,
    ),
    Case(
        "a volume by whole-image dynamics",
        ["deconvolve", "--psf=gaussian:1,1,1", "--gain=1", "--axes=ZYX"],
        (64, 2048, 2048),
        (16, 256, 256),
        1,
        250,
        dynamics=True,
    ),
]


class Split(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int) for name in ("teams", "groups", "members")]


class Workload(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("frames", "tasks", "strips", "iterations")]


def build(source, library, *others):
    flags = ["-shared", "-fPIC", "-fopenmp", f"-I{ROOT}/src", f"-I{ROOT}/include", "-lm"]
    subprocess.run(["mpicc", ROOT / source, *others, *flags, "-o", library], check=True)


def count_halos(case):
    """The bytes of an iteration, at one height and at four times that."""
    for taller in (1, 4):
        case.save(taller)
        yield bytes_of_an_iteration(*case.brief(*ALONE))


def count_the_rest():
    """The bytes of a pixel when two ranks share the rows, and when they share the chains; and those
    that do not grow with a large image, which are the noise's samples."""
    counts = []
    for taller in (1, 2):
        LARGE.save(taller)
        words = LARGE.brief("in.h5", "--warmup=0", "--draws=20", "--chains=2")
        counts.append([bytes_sent(*words, f"--ranks-per-chain={ranks}") for ranks in (2, 1)])
    growth = np.diff(counts, axis=0)[0]
    return *np.maximum(0, growth) / math.prod(LARGE.probe), counts[0][0] - growth[0]


def count_messages(case):
    """Halo messages and reductions, of a rank in an iteration."""
    options = {"ranks": 2, "output": "out.h5", "force": True, "env": {"LD_PRELOAD": "./count.so"}}
    logs = (run(*case.brief(*ALONE), warmup=0, draws=n, **options).stdout for n in (4, 14))
    few, more = (np.array(log.rpartition("messages")[2].split(), float) for log in logs)
    return (more - few)[::2] / 10


def phases_of(*words, ranks=1):
    options = {"output": "out.h5", "force": True, "timing": True, "timeout": 900}
    done, wall = timed(run, *words, "in.h5", ranks=ranks, **options)
    phases = {k: float(v) for k, v in re.findall(r"^  (\S+) +([\d.]+)$", done.stderr, re.M)}
    chains = phases["sampler"] + phases["transform"] + phases["moments"]
    rest = wall - chains - phases["set-up"] - phases["input"]
    return phases | {"chains": chains, "rest": rest}


def seconds_a_pixel(case):
    """Before the chains, which is mostly the pilot, and of all the chains."""
    if case is DENOISING:
        case, tasks, words = LARGE, 1, case.words
    else:
        tasks, words = case.tasks, case.one_basis("--chains=1")
    case.save()
    phases = phases_of(*words)
    return np.array([phases["set-up"], tasks * phases["chains"]]) / math.prod(case.probe)


def seconds_not_shared():
    """The start, the checks, and by Amdahl's law the survey's part that all ranks repeat."""
    DENOISING.save()
    rest = min(phases_of("denoise")["rest"] for _ in range(3))
    LARGE.save()
    words = "denoise", "--warmup=0", "--draws=1", "--bases=1"
    alone, shared = (phases_of(*words, ranks=ranks)["input"] for ranks in (1, 2))
    return rest + max(0, 2 * shared - alone)


def strips_of(case):
    """The units in which ranks share rows."""
    if case.dynamics:
        return case.shape[-2] // FEWEST_ROWS
    if not case.gutter:
        return case.shape[-2] // STRIP + 1
    np.lib.format.open_memmap("empty.npy", "w+", np.uint8, case.shape)
    plan = run(*case.words, "empty.npy", output="none.h5", dry_run=True, memory=1000).stdout
    rows = int(re.search(r"tiles of (?:\d+ x )?(\d+) x \d+", plan)[1])
    return (case.shape[-2] + 8 + case.gutter) // (rows + case.gutter)


def predict(case, measured, shared, pooled, serial):
    """Seconds on 1 rank, and the speed-ups. Every message is taken to leave its host."""
    (_, each), (sends, reductions), (before, chains) = measured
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
measured = [([*count_halos(case)], count_messages(case), seconds_a_pixel(case)) for case in CASES]
print_table(
    "The bytes of an iteration between two hosts",
    ["", "Pixels", "Bytes", "Four times as tall"],
    [
        [case.name, " x ".join(map(str, case.probe)), *(f"{count:,.0f}" for count in found[0])]
        for case, found in zip(CASES, measured, strict=True)
    ],
)
shared, pooled, fixed = count_the_rest()
print(
    f"\nBesides: {fixed:,.0f} bytes, and {shared:.1f} a pixel, or {pooled:.1f} if chains are pooled"
)
serial = seconds_not_shared() + fixed / BANDWIDTH
print_table(
    f"The model, with {serial:.2f} seconds that are not shared",
    ["", "Pixels", "Seconds on 1 rank", *(f"Speed-up on {ranks:,}" for ranks in RANKS)],
    [
        [case.name, " x ".join(map(str, case.shape)), *predict(case, found, shared, pooled, serial)]
        for case, found in zip(CASES, measured, strict=True)
    ],
)
