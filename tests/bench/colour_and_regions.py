"""What colour gains over denoising each channel alone, and the coverage of region sums."""

import numpy as np
from measure import print_table
from oracles import noisy, psnr
from program import denoise, save
from skimage import data


def colour_row(name):
    clean = getattr(data, name)().astype(float)
    image = noisy(clean, 25)
    together = denoise(image, ranks=2)["estimate/mean"]
    apart = denoise(np.moveaxis(image, -1, 0), ranks=2)["estimate/mean"]
    quality = [psnr(np.moveaxis(clean, -1, 0), mean) for mean in (apart, together)]
    return [name, *(f"{value:.2f}" for value in (*quality, quality[1] - quality[0]))]


def coverage(name, side):
    """Squares that tile the image, off the wavelets' lattice."""
    clean = getattr(data, name)()[:300, :380].astype(float)
    y, x = np.indices(clean.shape)
    labels = 1 + (y + 1) // side * 1000 + (x + 1) // side
    truth = np.bincount(labels.ravel(), clean.ravel())[np.unique(labels)]
    held = []
    for seed in range(max(1, side // 4)):
        result = denoise(noisy(clean, 25, seed), regions=save("labels.h5", labels), ranks=2)
        low, high = np.quantile(result["posterior/region_sum"], [0.05, 0.95], axis=(0, 1, 2))
        held.append((low < truth) & (truth < high))
    return f"{np.mean(held):.1%}"


print_table(
    "PSNR in dB at sigma 25",
    ["Image", "Each channel alone", "In colour", "Gain"],
    [colour_row(name) for name in ("astronaut", "chelsea", "coffee")],
)
SIDES = (3, 10, 30)
print_table(
    "Sums inside their 90% interval, at sigma 25",
    ["Image", *(f"{side} x {side} pixels" for side in SIDES)],
    [[name, *(coverage(name, side) for side in SIDES)] for name in ("camera", "coins", "cell")],
)
