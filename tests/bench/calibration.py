"""Coverage of the default denoiser on each image, and of stars' fluxes.

The constants were fitted on the images with even numbers in this list; the others are reported.
NSHMC_BEFORE may name an earlier program, to compare with."""

import os

import numpy as np
from measure import print_machine, print_table, timed
from oracles import noisy, psnr
from photographs import images
from program import DATA, denoise, save
from scenes import held, stars
from scipy import ndimage

BEFORE = os.environ.get("NSHMC_BEFORE")


def measure(clean, sigma, seed):
    """Edges are the steepest tenth of an image, flat areas its flattest half, texture the rest."""
    image = noisy(clean, sigma, seed)
    (known, seconds), blind = timed(denoise, image, sigma=sigma), denoise(image)
    slope, inside = ndimage.gaussian_gradient_magnitude(clean, 1), held(known, clean)
    kind = np.digitize(slope, np.quantile(slope, [0.5, 0.9]))
    found = {"known": inside.mean(), "estimated": held(blind, clean).mean()}
    found |= {"99": held(known, clean, 2.576).mean(), "sigma": blind["estimate@sigma"] / sigma}
    found |= {name: inside[kind == k].mean() for k, name in enumerate(["flat", "texture", "edges"])}
    found["bright"] = inside[clean >= np.quantile(clean, 0.9)].mean()
    if BEFORE:
        old, old_seconds = timed(denoise, image, sigma=sigma, program=BEFORE)
        found["gain"] = psnr(clean, known["estimate/mean"]) - psnr(clean, old["estimate/mean"])
        found["time"] = seconds / old_seconds
    return found


def cover_images():
    unseen = list(images())[1::2]
    rows, outside = [], []
    for sigma in (10, 25, 50):
        found = [measure(clean, sigma, seed) for seed, (_, clean) in enumerate(unseen)]
        of = {key: np.array([one[key] for one in found]) for key in found[0]}
        rows.append(
            [sigma, *(f"{of[k].min():.1%} to {of[k].max():.1%}" for k in ("known", "estimated"))]
        )
        rows[-1] += [f"{of[k].mean():.1%}" for k in ("99", "flat", "texture", "edges", "bright")]
        rows[-1] += [f"{of['bright'].min():.1%}", f"{np.sqrt(np.mean((of['sigma'] - 1) ** 2)):.1%}"]
        for (name, _), one in zip(unseen, found, strict=True):
            if not 0.87 <= one["known"] <= 0.94 or one["estimated"] < 0.8:
                outside.append([name, sigma, f"{one['known']:.1%}", f"{one['estimated']:.1%}"])
        if BEFORE:
            print(f"sigma {sigma}: {of['gain'].mean():+.3f} dB, at worst {of['gain'].min():+.2f},")
            print(
                f"  in {np.median(of['time']):.2f} times as long, at worst {of['time'].max():.2f}"
            )
    header = ["Sigma", "90%, sigma known", "90%, estimated", "99%", "Flat", "Texture", "Edges"]
    header += ["Brightest tenth", "Its worst", "Error of sigma"]
    print_table(f"{len(unseen)} images", header, rows)
    print_table(
        "Outside 87% to 94%, or under 80%", ["Image", "Sigma", "Known", "Estimated"], outside
    )


def cover_stars():
    rows = []
    for ratio in (3, 5, 10, 100, 1000):
        unit, labels = stars(1, count=20, pitch=24)
        aperture = 15 * np.sqrt(np.sum(labels == 1))
        clean = 200 + unit * ratio * aperture / unit[labels == 1].sum()
        result = denoise(noisy(clean, 15, ratio), regions=save("labels.h5", labels))
        truth, row = clean[labels == 1].sum(), [ratio]
        for name in ("region_flux", "region_sum"):
            draws = result[f"posterior/{name}"].reshape(-1, 400)
            low, high = np.quantile(draws, [0.05, 0.95], axis=0)
            row += [f"{(draws.mean() - truth) / aperture:+.2f}"]
            row += [f"{np.mean((low < truth) & (truth < high)):.1%}"]
            row += [f"{draws.std(axis=0).mean() / aperture:.2f}"]
        rows.append(row)
    header = ["S/N", "Bias", "Covered", "Width", "Bias of `region_sum`", "Covered", "Width"]
    print_table("400 stars' `region_flux`, in units of a plain aperture's error", header, rows)


print_machine()
if DATA is None:
    print("\nThe images are skipped: NSHMC_TEST_DATA is not set.")
else:
    cover_images()
cover_stars()
