"""Volumes: volumes.py [quality] [exact] [nucleus] [denoising] [scale] [whole] [hosts]"""

import re
import sys

import numpy as np
import optics
import tifffile
from hosts import bytes_sent
from measure import peak_memory, print_machine, print_table, timed
from oracles import noisy
from program import DATA, command, deconvolve, denoise, read, run
from scenes import expose, held
from scipy import fft, ndimage, signal

LENS = {"na": 1.3, "wavelength": 520, "voxel": "0.25,0.1,0.1"}
PSFS = {"widefield": "21,29,29", "confocal": "11,11,11"}
RESOLUTION = (2.5, 2, 2)
STACKS = [
    ("widefield", "fibres", 5000),
    ("widefield", "fibres", 100),
    ("widefield", "spots", 1000),
    ("widefield", "spots", 10),
    ("widefield", "nuclei", 2000),
    ("widefield", "nuclei", 30),
    ("confocal", "fibres", 300),
    ("confocal", "spots", 3000),
    ("confocal", "spots", 10),
    ("confocal", "nuclei", 100),
]


def compute_psf(microscope, size, **lens):
    run("psf", output="psf.npy", force=True, microscope=microscope, size=size, **LENS | lens)
    return np.load("psf.npy")


def simulate(microscope, kind, counts, shape, seed):
    """The scene goes on beyond the stack, whose brightest voxel expects that many counts."""
    psf = compute_psf(microscope, PSFS[microscope])
    scene = getattr(optics, f"{kind}_in_depth")(tuple(np.add(shape, psf.shape) - 1), seed)
    peak = counts * scene.max() / signal.fftconvolve(scene, psf, "valid").max()
    return psf, *optics.photograph(scene, psf, peak, seed)


def coverage(result, truth):
    inside = held(result, truth)
    return [inside.mean(), inside[truth > np.quantile(truth, 0.98)].mean()]


def quality():
    rows, figures = [], []
    for seed, stack in enumerate(STACKS, 100):
        psf, truth, counts = simulate(*stack, (20, 56, 56), seed)
        rival, iteration = optics.best_richardson_lucy(counts, psf, truth, 1000)
        result = deconvolve(counts, psf="psf.npy", threads=2)
        smooth = deconvolve(
            counts, psf="psf.npy", threads=2, resolution=",".join(map(str, RESOLUTION))
        )
        smoothed = ndimage.gaussian_filter(truth, np.divide(RESOLUTION, np.sqrt(8 * np.log(2))))
        gain = optics.decibels(truth, result["estimate/mean"]) - rival
        figures.append([gain, *coverage(result, truth), *coverage(smooth, smoothed)])
        warned = "warns" * ("warning" in result["log"])
        rows.append(["{} {}, {:,}".format(*stack), f"{rival:.1f} ({iteration})", warned])
    rows.append(["mean", "", ""])
    for row, own in zip(rows, [*figures, np.mean(figures, axis=0)], strict=True):
        row[2:2] = map(format, own, ["+.2f", ".0%", ".0%", ".0%", ".0%"])
    header = ["Stack, counts", "RL, dB (iteration)", "nshmc less RL", "Covered", "Brightest 2%"]
    header += ["Covered at the resolution", "Brightest 2%", ""]
    print_table("Stacks of 20 x 56 x 56", header, rows)


def exact():
    rows = []
    for stack in [("confocal", "fibres", 300), ("widefield", "fibres", 100)]:
        _, _, counts = simulate(*stack, (8, 16, 16), 3)
        compute_psf(stack[0], "7,9,9")
        options = {"psf": "psf.npy", "psf_as_is": True, "model": "positive", "timeout": 3600}
        scale = deconvolve(counts, **options)["posterior/lambda"].mean()
        options |= {"lambda": scale, "chains": 2, "ranks": 2}
        ours = deconvolve(counts, draws=4000, **options)
        tested = deconvolve(counts, accept="joint", warmup=200, draws=800, **options)
        gap = (ours["estimate/mean"] - tested["estimate/mean"]) / tested["estimate/std"]
        error = np.hypot(ours["estimate/mcse"], tested["estimate/mcse"]) / tested["estimate/std"]
        spread = np.sqrt(np.mean((ours["estimate/std"] / tested["estimate/std"]) ** 2))
        rms = [f"{np.sqrt(np.mean(values**2)):.3f}" for values in (gap, error)]
        rows.append([stack[0], *rms, f"{spread:.3f}"])
    header = ["PSF", "Gap in the means, sd rms", "Monte Carlo error", "Ratio of spreads"]
    print_table("Against the exact chain, on 8 x 16 x 16", header, rows)


def richardson_lucy(data, psf, iterations):
    """In single precision, with half the PSF as a margin on each side."""
    shape = [fft.next_fast_len(n + k - 1, True) for n, k in zip(data.shape, psf.shape, strict=True)]
    inside = tuple(slice(k - 1, k - 1 + n) for n, k in zip(data.shape, psf.shape, strict=True))
    forward = fft.rfftn(psf, shape)
    backward, ratio = forward.conj(), np.zeros(shape, "f4")
    ratio[inside] = 1
    scale = 1 / np.maximum(fft.irfftn(fft.rfftn(ratio) * backward, shape), 1e-3)
    image = np.full(shape, data.mean(), "f4")
    for _ in range(iterations):
        ratio[inside] = data / fft.irfftn(fft.rfftn(image) * forward, shape)[inside]
        image *= np.maximum(fft.irfftn(fft.rfftn(ratio) * backward, shape) * scale, 1e-3)
    return image


def nucleus():
    if DATA is None:
        print("\nThe nucleus is skipped: NSHMC_TEST_DATA is not set.")
        return
    path = DATA / "volumes/widefield-nucleus.tif"
    lens = {"na": 1.45, "immersion_index": 1.512, "wavelength": 461, "voxel": "0.3,0.13,0.13"}
    psf, data = compute_psf("widefield", "31,49,49", **lens), tifffile.imread(path)
    words = ["deconvolve", path, "--psf=psf.npy", "--threads=1", "--force"]
    rival = timed(richardson_lucy, data.astype("f4"), psf.astype("f4"), 50)[1]
    preview = timed(run, *words, preview=True, image="preview.tif")[1]
    done, whole = timed(run, *words, output="out.h5", timeout=3600)
    times = {"50 of RL in SciPy": rival, "preview": preview, "posterior": whole}
    rows = [[name, f"{seconds:.1f}", f"{seconds / rival:.2f}"] for name, seconds in times.items()]
    print_table("The nucleus, on one core", ["Run", "Seconds", "Over RL's"], rows)
    result = read("out.h5")
    predicted = result["estimate/predicted"]
    variance = result["estimate@noise_slope"][0] * predicted + result["estimate@noise_intercept"][0]
    residual = (data - predicted) / np.sqrt(variance)
    lags = [np.mean(residual * np.roll(residual, 1, axis)) / residual.var() for axis in range(3)]
    print(f"\nResiduals: rms {residual.std():.3f}, and correlations {np.round(lags, 3)}")
    print("Warnings:", done.stderr.count("warning"))


def denoising():
    shape = (24, 128, 128)
    scenes = {
        "fibres": 60 * optics.fibres_in_depth(shape, 11, (1.6, 1.3, 1.3)),
        "spots": 100 * ndimage.gaussian_filter(optics.spots_in_depth(shape, 11), (1.5, 1, 1)),
        "fibres, thin along Z": 60 * optics.fibres_in_depth(shape, 12),
    }
    rows = []
    for name, truth in scenes.items():
        for noise, image in [("counts", expose(truth)), ("sigma 4", noisy(truth, 4))]:
            (alone, before), (together, after) = (
                timed(denoise, image, axes=a) for a in ("TYX", "ZYX")
            )
            gains = [
                optics.decibels(truth, result["estimate/mean"]) for result in (together, alone)
            ]
            inside = held(together, truth)
            figures = (
                gains[0] - gains[1],
                inside.mean(),
                inside[truth > np.quantile(truth, 0.9)].mean(),
            )
            rows.append(
                [
                    name,
                    noise,
                    *map(format, [*figures, after / before], ["+.2f", ".0%", ".0%", ".2f"]),
                ]
            )
    header = ["Volume", "Noise", "Gain, dB", "Covered", "Brightest tenth", "Time"]
    print_table("With neighbours, against slice by slice", header, rows)


def large_stack(height, width):
    """Returns the padded voxels, and the words that deconvolve it."""
    psf = compute_psf("widefield", "31,49,49")
    scene = np.pad(optics.fibres_in_depth((94, 128, 128), 1), ((0, 0), (24, 24), (24, 24)), "wrap")
    block = signal.fftconvolve(scene, psf, "valid")
    tiled = np.tile((500 * block / block.max()).astype("f4"), (1, height // 128, width // 128))
    np.save("in.npy", np.random.default_rng(0).poisson(tiled).astype("u2"))
    padded = 94 * (height + 48) * (width + 48)
    return padded, ["deconvolve", "in.npy", "--psf=psf.npy", "--output=out.h5", "--force"]


def measure(words, **options):
    """Seconds in the sampler, the peak of a rank's memory, and the log."""
    peak, said = peak_memory(command(*words, timing=True, **options))
    seconds = float(re.search(r"sampler +([\d.]+)", said)[1])
    return seconds, peak, said


def scale():
    rows = []
    for height, width, draws, splits in [
        (512, 512, 5, [(1, 1), (1, 2), (2, 1)] * 2),
        (1536, 1792, 1, [(1, 2)]),
    ]:
        padded, words = large_stack(height, width)
        for ranks, threads in splits:
            split = {"ranks": ranks, "threads": threads}
            seconds, peak, _ = measure(words, warmup=0, draws=draws, iterations=1, **split)
            cost = seconds / (5 * draws) / padded * 1e9
            memory = ranks * peak / padded
            rows.append(
                [f"64 x {height} x {width}", ranks, threads, f"{memory:.0f}", f"{cost:.1f}"]
            )
    header = ["Stack", "Ranks", "Threads", "Bytes a padded voxel", "ns a padded voxel and gradient"]
    print_table("Under a widefield PSF of 31 x 49 x 49", header, rows)


def whole():
    padded, words = large_stack(512, 512)
    (_, peak, said), seconds = timed(measure, words, threads=2)
    row = [f"{seconds:.0f}", f"{peak / padded:.0f}", said.count("warning")]
    header = ["Seconds", "Bytes a padded voxel", "Warnings"]
    print_table("64 x 512 x 512 to the end, on two threads", header, [row])


def hosts():
    _, words = large_stack(512, 512)
    words = [*words[:3], "--warmup=0", "--iterations=1", "--draws=1"]
    few, more = (bytes_sent(*words, f"--leapfrog-steps={steps}") for steps in (1, 4))
    print(f"\n64 x 512 x 512 on two hosts: {(more - few) / 3e6:.0f} MB a gradient")


print_machine()
for part in (quality, exact, nucleus, denoising, scale, whole, hosts):
    if part.__name__ in sys.argv or len(sys.argv) == 1:
        part()
