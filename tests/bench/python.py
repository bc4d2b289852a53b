"""What the Python package costs: a call beside the program's run, and what many calls keep."""

import ctypes
import gc
import os
import sys
import warnings

import numpy as np
from measure import print_machine, print_table, timed
from oracles import noisy, scene
from program import BUILD, run
from scenes import expose

sys.path.insert(0, str(BUILD / "python"))
import nshmc  # noqa: E402

warnings.simplefilter("ignore", nshmc.RunWarning)


class Heap(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_size_t * 10)]


def overhead(name, command, image, repeats, **options):
    np.save("in.npy", image)
    times = [
        [
            timed(run, command, "in.npy", output="out.h5", force=True, threads=2, **options)[1],
            timed(lambda: getattr(nshmc, command)(image, threads=2, quiet=True, **options).mean)[1],
        ]
        for _ in range(repeats)
    ]
    theirs, ours = np.median(times, axis=0)
    return [name, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.2f}"]


def held_after(calls):
    image = noisy(scene(32, 32), 10)
    energy = nshmc.Energy(2, value=np.abs, subgradient=np.sign)
    for _ in range(calls):
        nshmc.denoise(image).interval()
        nshmc.deconvolve(image, "gaussian:1", gain=1, offset=-50, warmup=2, draws=4)
        nshmc.sample(energy, chains=1, warmup=0, draws=9).summary  # noqa: B018
    gc.collect()
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = Heap
    counts = mallinfo().counts
    lists = (len(os.listdir(f"/proc/self/{name}")) for name in ("fd", "task"))
    return [counts[4] + counts[7], sys.getallocatedblocks(), *lists]


print_machine()
truth = scene(512, 512)
rows = [overhead("denoise", "denoise", noisy(truth, 20), 9)]
rows += [
    overhead("deconvolve", "deconvolve", expose(truth), 3, psf="gaussian:1", draws=10, warmup=10)
]
print_table("512 x 512 on two threads", ["", "Program, s", "Python, s", "Ratio"], rows)
rows = [[str(total), *map(str, held_after(calls))] for total, calls in [(100, 100), (1100, 1000)]]
print_table("Held", ["Calls of each", "Heap bytes", "Python's blocks", "Files", "Threads"], rows)
