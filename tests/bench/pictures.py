"""Draws the pictures of the README and the guides, by running the guides' own commands on their
practice files. Name some parts to draw only those."""

import io
import os
import re
import sys
import tempfile
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import optics
import tifffile
from astropy.io import fits
from astropy.table import Table
from matplotlib.colors import PowerNorm
from PIL import Image
from program import ROOT, deconvolve, read, save
from star_fields import match

from manual import blocks, follow

BLUE, ORANGE = "#0072b2", "#d55e00"
plt.rcParams.update({"font.size": 9, "axes.titlesize": 10, "legend.frameon": False})


def panels(columns, rows=1, height=3.0, **options):
    return plt.subplots(rows, columns, figsize=(10, height), layout="constrained", **options)[1]


def show(panel, title, image, limits=None, gamma=1.0, colours="magma", bar=True, **options):
    norm = PowerNorm(gamma, *(limits or (0, image.max())))
    drawn = panel.imshow(image, colours, norm=norm, interpolation="nearest", **options)
    panel.set(title=title, xticks=[], yticks=[])
    if bar:
        place = panel.inset_axes([0.05, -0.08, 0.9, 0.05])
        ticks = plt.MaxNLocator(3 if gamma < 1 else 4, steps=[1, 2, 5, 10])
        plt.colorbar(drawn, place, orientation="horizontal", ticks=ticks, format="%g")


def show_result(axes, title, data, mean, std, least=0, **options):
    """The data and the mean share one scale."""
    limits = least, mean.max()
    show(axes[0], title, data, limits, **options)
    show(axes[1], "Posterior mean", mean, limits, **options)
    show(axes[2], "Standard deviation", std, colours="viridis", **options)


def publish(name):
    """With as many colours as fit in 100 kB."""
    drawn, path = io.BytesIO(), ROOT / f"docs/pictures/{name}.png"
    plt.savefig(drawn, dpi=90, bbox_inches="tight")
    plt.close()
    for colours in (256, 128, 96, 64, 48):
        picture = Image.open(drawn).convert("RGB").quantize(colours, Image.Quantize.MAXCOVERAGE, 3)
        picture.save(path, optimize=True)
        if path.stat().st_size < 100_000:
            return print(f"{path.name}: {path.stat().st_size} bytes, {colours} colours")
    sys.exit(f"{path.name} is too large")


def estimates(path):
    result = read(path)
    return [result[name] for name in ("observed_data/image", "estimate/mean", "estimate/std")]


def counts():
    scene, psf = optics.galaxies(192, 21) + 0.6 * optics.spots(192, 21), optics.moffat(4)
    deconvolve(optics.photograph(scene, psf, 400)[1], psf=save("psf.h5", psf))
    axes = panels(3, height=3.9)
    show_result(axes, "Blurred counts", *estimates("out.h5"), gamma=0.5)
    axes[1].set_title("Restored: the posterior mean")
    axes[2].set_title("Error bars: its standard deviation")
    publish("counts")


def frames():
    print(follow("docs/frames.md"))
    data, mean, std = estimates("frame.h5")
    axes, row, x = panels(4), 58, np.arange(20, 100)
    show_result(axes, "frame.tif", data, mean, std, least=100)
    axes[1].plot(x[[0, -1]], [row, row], color="white", linewidth=0.8)
    axes[3].plot(x, data[row, x], ".", color="0.6", markersize=3, label="data")
    band = [(mean + sign * 1.645 * std)[row, x] for sign in (-1, 1)]
    axes[3].fill_between(x, *band, color=BLUE, alpha=0.45, linewidth=0, label="90% interval")
    axes[3].plot(x, tifffile.imread("frame-truth.tif")[row, x], "k", linewidth=0.8, label="truth")
    axes[3].set(title="Along the white line", xlabel="column")
    axes[3].margins(y=0.3)
    axes[3].legend(loc="upper left", ncols=2, fontsize=8, columnspacing=0.8, handlelength=1)
    publish("frame")

    data, mean, _ = estimates("movie.h5")
    axes, rows = panels(3, width_ratios=[1, 1, 1.7]), Table.read("brightness.csv")
    show(axes[0], "movie.tif, frame 8", data[8], (100, mean.max()), bar=False)
    show(axes[1], "clean.tif, frame 8", mean[8], (100, mean.max()), bar=False)
    for label, colour in [(1, BLUE), (2, ORANGE)]:
        own = rows[rows["label"] == label]
        axes[1].text(own["x"][0], own["y"][0], label, color="white", size=14, ha="center")
        bars = own["plane"], own["net_flux"], 1.645 * own["net_flux_sd"]
        axes[2].errorbar(*bars, fmt=".-", color=colour, linewidth=0.8, label=f"cell {label}")
    axes[2].set(title="net_flux, with 90% intervals", xlabel="frame")
    axes[2].legend()
    publish("movie")


def stack():
    print(follow("docs/z-stacks.md"))
    names = {"stack": "The data", "quick": "Preview", "sharp": "Posterior mean"}
    names["errors"] = "Standard deviation"
    axes, top = panels(4, 2, 5, height_ratios=[4, 3]), tifffile.imread("sharp.tif").max()
    for (above, below), (name, title) in zip(axes.T, names.items(), strict=True):
        volume = tifffile.imread(f"{name}.tif")
        style = {"limits": (0, top), "gamma": 0.7}
        if name == "errors":
            style = {"limits": (0, volume.max()), "colours": "viridis"}
        show(above, f"{title}: {name}.tif", volume[12], bar=False, **style)
        show(below, "", volume[:, 40], aspect=2.5, **style)
    axes[0, 0].set_ylabel("one slice")
    axes[1, 0].set_ylabel("from the side")
    publish("stack")


def stars():
    print(follow("docs/star-fields.md"))
    found, truth = Table.read("catalogue.csv"), Table.read("field-truth.csv")
    axes, style = panels(3, height=3.6), {"limits": (170, 400), "gamma": 0.7, "origin": "lower"}
    show(axes[0], "field.fits, and the stars found", fits.getdata("field.fits"), **style)
    axes[0].scatter(found["x"], found["y"], 90, "none", edgecolors="cyan", linewidths=0.6)
    show(axes[1], "diffuse.fits", fits.getdata("diffuse.fits"), **style)
    rows = match(*(np.column_stack([table["x"], table["y"]]) for table in (found, truth)), 1.5)[0]
    found, flux = found[rows[rows >= 0]], truth["flux"][rows >= 0]
    for blended, colour, label in [(0, BLUE, "not blended"), (1, ORANGE, "blended")]:
        own = found["flags"] % 2 == blended
        bars = 100 * (found["flux"] / flux - 1)[own], 100 * (found["flux_sd"] / flux)[own]
        axes[2].errorbar(flux[own], *bars, fmt=".", color=colour, linewidth=0.8, label=label)
    axes[2].axhline(0, color="k", linewidth=0.6)
    axes[2].set(title="Error of each flux, in %", xlabel="true flux", xscale="log")
    axes[2].legend()
    publish("stars")


def apertures(name, scene, table, regions):
    axes, rows = panels(4, width_ratios=[1, 1, 1, 0.7]), Table.read(table)
    show_result(axes, f"{scene}.fits", *estimates(f"{name}.h5"), gamma=0.5, origin="lower")
    truth = fits.getdata(f"{scene}-truth.fits")
    y, x = np.indices(truth.shape)
    circles = re.findall(r"circle\((.*),(.*),(.*)\)", Path(regions).read_text())
    for row, (a, b, radius) in zip(rows, np.array(circles, float) - [1, 1, 0], strict=True):
        axes[1].add_patch(plt.Circle((a, b), radius, fill=False, color="cyan", linewidth=0.6))
        axes[1].text(a - radius, b + 0.8 * radius, row["label"], color="cyan", ha="right")
        error = row["flux"] - truth[np.hypot(x - a, y - b) <= radius].sum()
        axes[3].errorbar(row["label"], error, 1.645 * row["flux_sd"], fmt="o", color=BLUE)
    axes[3].axhline(0, color="k", linewidth=0.6)
    axes[3].set(title="flux less the truth,\nwith 90% intervals", xlabel="aperture")
    axes[3].set(xticks=rows["label"], xlim=(0.5, len(rows) + 0.5))
    publish(name)


def drizzled():
    print(follow("docs/drizzled.md"))
    apertures("drizzled", "drizzled", "fluxes.csv", "galaxies.reg")
    apertures("xray", "counts", "sources.csv", "sources.reg")


def reconstruct():
    examples = zip(["MRI", "Tomography"], blocks("docs/reconstruct.md", "python"), strict=True)
    for axes, (name, code) in zip(panels(4, 2, 6.5), examples, strict=True):
        exec(code, names := {})
        names["result"].save(f"{name}.h5")
        plain, mean, std = estimates(f"{name}.h5")
        show(axes[0], f"{name}: least squares", plain, (0, 1), colours="gray")
        show(axes[1], "Posterior mean", mean, (0, 1), colours="gray")
        for panel, title, image in [
            (axes[2], "Standard deviation", std),
            (axes[3], "True error", abs(mean - names["image"])),
        ]:
            show(panel, title, image, (0, 2 * std.max()), colours="viridis")
    publish("reconstruct")


def lasso():
    """The guide's code, on a simulated table of the same size and scale."""
    random, truth = np.random.default_rng(7), [0, -250, 500, 300, 0, 0, -100, 0, 450, 0]
    table = random.normal(0, 442**-0.5, (442, 10))
    table -= table.mean(0)
    simulated = table, random.normal(table @ truth, 54)
    with mock.patch("sklearn.datasets.load_diabetes", return_value=simulated):
        exec(blocks("docs/energies.md", "python")[0], names := {})
    plt.close()
    axes, beta = panels(3), names["chains"].draws[..., :10]
    low, middle, high = np.quantile(beta, [0.05, 0.5, 0.95], axis=(0, 1))
    axes[0].errorbar(middle, range(10), xerr=[middle - low, high - middle], fmt="o", color=BLUE)
    axes[0].plot(truth, range(10), "x", color=ORANGE, label="truth", zorder=3)
    axes[0].legend()
    axes[0].axvline(0, color="k", linewidth=0.6)
    axes[0].set_yticks(range(10), [f"beta[{i}]" for i in range(10)])
    axes[0].set(title="Medians, with 90% intervals", ylim=(9.5, -0.5))
    axes[1].hist(beta[..., 2].ravel(), 40, color=BLUE)
    axes[1].set(title="The posterior of beta[2]", yticks=[])
    axes[2].plot(beta[:, :200, 2].T, linewidth=0.6)
    axes[2].set(title="The first draws of beta[2] in each chain", xlabel="draw")
    publish("lasso")


def large():
    print(follow("docs/clusters.md"))
    data, mean, std = estimates("large.h5")
    axes, detail = panels(4), np.s_[400:528, 400:528]
    show(axes[0], "mean.fits", mean, (0, mean[detail].max()), origin="lower")
    axes[0].add_patch(plt.Rectangle((400, 400), 128, 128, fill=False, color="cyan"))
    show_result(
        axes[1:], "The data in the box", data[detail], mean[detail], std[detail], origin="lower"
    )
    publish("large")


for part in (counts, frames, stack, stars, drizzled, reconstruct, lasso, large):
    if part.__name__ in sys.argv or len(sys.argv) == 1:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            part()
