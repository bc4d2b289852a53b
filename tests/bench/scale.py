"""Time and memory of a default run against the image's size: scale.py [SIDE...]

The largest default side needs 14 GB of memory and 3 GB of disk.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
from measure import print_machine, print_table, timed
from oracles import noisy
from program import command
from skimage import data


def write_image(side):
    tile = data.camera()
    image = np.lib.format.open_memmap("in.npy", "w+", np.float32, (side, side))
    for row in range(0, side, len(tile)):
        image[row : row + len(tile)] = noisy(np.tile(tile, side // len(tile)), 25, row)
    image.flush()


def measure(ranks, threads):
    """Seconds, and the largest peak of resident bytes among the ranks."""
    Path("peaks").unlink(missing_ok=True)
    words = ["env", f"OMP_NUM_THREADS={threads}", "mpirun", "-np", str(ranks)]
    words += ["/usr/bin/time", "--append", "--output=peaks", "--format=%M"]
    words += command("denoise", "in.npy", output="out.h5", ranks_per_chain=ranks)
    _, seconds = timed(subprocess.run, words, check=True, capture_output=True)
    pixels = np.load("in.npy", "r").size
    assert Path("out.h5").stat().st_size < (18 if pixels > 2**25 else 34) * pixels
    Path("out.h5").unlink()
    return seconds, 1024 * max(map(int, Path("peaks").read_text().split()))


rows = []
for side in map(int, sys.argv[1:] or [2048, 4096, 12288]):
    write_image(side)
    seconds, peak = measure(1, 2)
    share = f"{measure(4, 1)[1] / peak:.0%}" if side <= 4096 else ""
    rows.append(
        [side, f"{seconds:.0f}", f"{seconds / side**2 * 1e6:.2f}", f"{peak / side**2:.1f}", share]
    )
print_machine()
header = ["Side", "Seconds", "Microseconds a pixel", "Bytes a pixel", "A rank of four holds"]
print_table("One rank of two threads", header, rows)
