"""The paper's experiment 3, on a phantom with its size, noise variance and input SNR."""

import numpy as np
from matplotlib.figure import Figure
from nshmc.report.plots import Array, draw_image, make_figure
from runner import PAPER, Runner, print_table
from scipy import signal

VARIANCE, INPUT_SNR = 40, 5.68
GLOBAL = "--model global --wavelet haar --boundary periodic --chains 1 --warmup 500 --draws 500"
METHODS = {
    "paper's model and sampler": f"{GLOBAL} --sigma infer {PAPER}",
    "paper's model, our sampler": f"{GLOBAL} --sigma infer",
    "paper's model, sigma known": f"{GLOBAL} --sigma {VARIANCE**0.5}",
    "defaults": "",
}


def restore(runner: Runner, clean: Array, seed: int) -> dict[str, Array]:
    noisy = clean + np.random.default_rng(seed).normal(0, VARIANCE**0.5, clean.shape)
    images = {"noisy": noisy, "Wiener, 5 x 5": signal.wiener(noisy, 5, VARIANCE)}
    for name, method in METHODS.items():
        words = f"denoise {runner.save('noisy.h5', noisy)} {method} --seed {seed}"
        images[name] = runner.fetch(words, "estimate/mean")
    return images


def phantom(runner: Runner, seeds: int) -> Figure:
    clean = runner.fetch("degrade phantom:128", "image")
    clean *= np.sqrt(VARIANCE * 10 ** (INPUT_SNR / 10) / np.mean(clean**2))
    runs = [restore(runner, clean, seed) for seed in range(seeds)]

    figure, axes = make_figure(2, 4, (2.2, 2.5))
    draw_image(axes[0, 0], clean, "reference\n", (0, clean.max()))
    axes[1, 3].set_visible(False)
    rows = []
    for panel, name in zip(axes.flat[1:], runs[0], strict=False):
        snr, ssim = np.mean([runner.compare(clean, images[name]) for images in runs], axis=0)
        draw_image(panel, runs[0][name], f"{name}\n{snr:.1f} dB", (0, clean.max()))
        rows.append([name, f"{snr:.2f}", f"{ssim:.3f}"])
    print_table(["Image", "SNR in dB", "SSIM"], rows)
    return figure
