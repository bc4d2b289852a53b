"""The sections for an image. Large arrays are read in strides."""

import contextlib
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import h5py
import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from nshmc.report import data, flags, noise, page, stack, stars
from nshmc.report.plots import COLOURS, MISSING_COLOUR, Array, draw_image, make_figure
from nshmc.report.program import InputError, Program

MOST_PIXELS = 1024  # along a side
PROFILE_PIXELS = 400
PSF_DECADES = 4


def z_of(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


@dataclass
class View:
    """One frame of a result, as arrays [y, x, channel]."""

    file: h5py.File
    frame: int
    channels: int
    stride: int

    def read(self, name: str, rows: slice | None = None, columns: slice | None = None) -> Array:
        every = slice(None, None, self.stride)
        where = (rows or every, columns or every)
        if self.file[name].ndim == 2:
            return np.asarray(self.file[name][where], float)[..., None]
        planes = slice(self.frame * self.channels, (self.frame + 1) * self.channels)
        return np.moveaxis(np.asarray(self.file[name][(planes, *where)], float), 0, -1)


def name_of_input(file: h5py.File) -> str:
    return "least-squares image" if data.is_stored(file) else "input"


def limits_of(values: Array) -> tuple[float, float]:
    """A few bright stars or dead pixels should not set the scale."""
    finite = values[np.isfinite(values)]
    low, high = map(float, np.percentile(finite, [0.2, 99.8])) if finite.size else (0.0, 0.0)
    return (low, high) if high > low else (low - 0.5, high + 0.5)


def picture(view: View, values: Array, limits: tuple[float, float], colours: str) -> Figure:
    height, width = view.file["estimate/mean"].shape[-2:]
    figure, ((axes,),) = make_figure(1, 1, (5.2, 0.3 + 4.4 * min(max(height / width, 0.3), 1.3)))
    if values.shape[2] == 3:
        values = np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1)
        values[np.isnan(values).any(axis=2)] = to_rgb(MISSING_COLOUR)
    shown = draw_image(
        axes, values if values.shape[2] == 3 else values[..., 0], "", limits, colours
    )
    if "fits_cards" in view.file["observed_data"].attrs:  # astronomers put the first row lowest
        axes.invert_yaxis()
    if not 0.1 < height / width < 10:
        axes.set_aspect("auto")
    figure.colorbar(shown, fraction=0.046, pad=0.02)
    return figure


def stretched(mean: Array, std: Array) -> tuple[Array, tuple[float, float]]:
    """An asinh scale: linear within a few error bars of the background, and then logarithmic."""
    background, error = np.percentile(mean, 25), np.median(std)
    values = np.arcsinh((mean - background) / (5 * error or 1))
    return values, (-0.5, max(1.0, min(float(values.max()), limits_of(values)[1] + 1)))


def pictures(view: View) -> str:
    observed, mean = view.read("observed_data/image"), view.read("estimate/mean")
    std = np.sqrt(np.mean(view.read("estimate/std") ** 2, axis=2, keepdims=True))
    residual = np.mean(observed - mean, axis=2, keepdims=True)
    limits, reach = limits_of(mean), limits_of(np.abs(residual))[1]
    figures = {
        name_of_input(view.file).capitalize(): picture(view, observed, limits, "gray"),
        "Posterior mean": picture(view, mean, limits, "gray"),
        "Faint structure: the mean on an asinh scale": picture(view, *stretched(mean, std), "gray"),
        "Uncertainty: posterior standard deviation": picture(view, std, limits_of(std), "magma"),
    }
    first = view.frame * view.channels
    if (
        "flags" in view.file["estimate"]
        and (found := flags.pooled(view.file, range(first, first + view.channels))).any()
    ):
        figures["Flags"] = flagged = flags.picture(found, observed.mean(axis=2), limits)
        if "fits_cards" in view.file["observed_data"].attrs:
            flagged.axes[0].invert_yaxis()
    if not noise.is_stored(view.file):
        figures["Residual: input less mean"] = picture(view, residual, (-reach, reach), "RdBu_r")
    return page.gallery(figures, "large")


def psf_picture(view: View) -> Figure:
    psf = np.asarray(view.file["estimate/psf"], float)
    shares = np.log10(np.maximum(psf / psf.max(), 10.0**-PSF_DECADES))
    figure, ((axes,),) = make_figure(1, 1, (5.2, 4.7))
    shown = draw_image(axes, shares, "", (-PSF_DECADES, 0), "magma")
    if "fits_cards" in view.file["observed_data"].attrs:
        axes.invert_yaxis()
    figure.colorbar(
        shown, fraction=0.046, pad=0.02, label="log10 of the value relative to the peak"
    )
    return figure


def star_section(program: Program, view: View) -> str:
    plane = view.frame * view.channels + view.channels // 2
    found = stars.read(program, view.file.filename, plane)
    observed, diffuse = view.read("observed_data/image"), view.read("estimate/diffuse")
    figures = {}
    if len(found):
        # The wings of the stars would hide the faint ones on a linear scale.
        low, high = limits_of(observed)
        ground = np.arcsinh(30 * (observed - low) / (high - low))
        marked = picture(view, ground, (0, math.asinh(30)), "gray")
        marked.axes[1].set_visible(False)
        stars.mark(marked, found, view.stride)
        figures["The stars, on the input with an asinh scale"] = marked
    figures["Diffuse light: the mean without the stars"] = picture(
        view, diffuse, limits_of(diffuse), "gray"
    )
    if "psf" in view.file["estimate"]:
        side = len(view.file["estimate/psf"])
        figures[f"The PSF, inferred from the stars: {side} x {side} pixels"] = psf_picture(view)
    html = stars.about(found)
    if view.channels > 1:
        html += page.paragraph("The stars listed here are those of the green channel.")
    html += page.gallery(figures, "large")
    return page.section("Stars", html + (stars.tables(found) if len(found) else ""))


def profile(view: View) -> str:
    height, width = view.file["estimate/mean"].shape[-2:]
    first = max(0, (width - PROFILE_PIXELS) // 2)
    where = slice(height // 2, height // 2 + 1), slice(first, first + PROFILE_PIXELS)
    observed, mean, std = (
        view.read(name, *where)[0, :, view.channels // 2]
        for name in ("observed_data/image", "estimate/mean", "estimate/std")
    )
    x, reach = first + np.arange(len(mean)), z_of(0.9) * std
    figure, ((axes,),) = make_figure(1, 1, (8, 2.8))
    axes.plot(x, observed, ".", color="0.6", markersize=3, label=name_of_input(view.file))
    axes.fill_between(x, mean - reach, mean + reach, alpha=0.3, linewidth=0, label="90% interval")
    axes.plot(x, mean, color=COLOURS[0], linewidth=1, label="mean")
    axes.set(xlabel="column")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3)
    caption = f"Row {height // 2}" + (", green channel" if view.channels > 1 else "")
    return page.gallery({caption: figure}, "large")


def against_truth(program: Program, view: View, truth: str) -> str:
    def compare(dataset: str, peak: float) -> list[str]:
        found = program.ask(
            "compare", f"--peak={peak}", "--", truth, f"{view.file.filename}:{dataset}"
        )
        return [
            "-" if found[k] is None else f"{found[k]:.{d}f}" for k, d in [("psnr", 2), ("ssim", 3)]
        ]

    with tempfile.TemporaryDirectory() as folder:
        copy = str(Path(folder, "truth.h5"))
        program.call("degrade", "-o", copy, "--", truth)
        with h5py.File(copy) as file:
            image, shape = file["image"], view.file["estimate/mean"].shape
            if image.size != math.prod(shape):
                raise InputError(f"--truth: '{truth}' does not have the result's shape")
            every = slice(None, None, view.stride)
            planar = image.shape[-2:] == shape[-2:]
            others = image.shape[:-2] if planar else image.shape[:-3] + image.shape[-1:]
            first = view.frame * view.channels
            places = [
                np.unravel_index(first + c, others or 1)[: len(others)]
                for c in range(view.channels)
            ]
            before = len(others) - (not planar)
            clean = np.dstack([image[(*at[:before], every, every, *at[before:])] for at in places])

    depth = view.file["observed_data"].attrs.get("bit_depth", 0)
    peak = 2**depth - 1 if depth else 255 if 8 < clean.max() <= 255 else np.ptp(clean) or 1
    rows = [["Mean", *compare("estimate/mean", peak)]]
    with contextlib.suppress(InputError):  # an input with gaps has no PSNR
        rows.insert(
            0, [name_of_input(view.file).capitalize(), *compare("observed_data/image", peak)]
        )
    error, std = np.abs(clean - view.read("estimate/mean")), view.read("estimate/std")
    held = [[f"{p:.0%}", f"{np.mean(error <= z_of(p) * std):.1%}"] for p in (0.5, 0.9, 0.99)]
    quality = page.table(["", f"PSNR in dB, peak {peak:g}", "SSIM"], rows)
    about = page.paragraph(
        "Coverage is the share of pixels whose true value lies inside their interval. If the error "
        "bars are right, the two columns agree."
    )
    return quality + about + page.table(["Interval", "Coverage"], held)


def describe(file: h5py.File, view: View, sigmas: Array) -> str:
    """What follows the image's size: its data if it is a reconstruction, and else its noise."""
    if data.is_stored(file):
        return data.about(file)
    shown = range(view.frame * view.channels, (view.frame + 1) * view.channels)
    sigma = np.sqrt(np.mean(sigmas**2))
    if "noise" in file["observed_data"]:
        return f"with noise of sigma {sigma:.4g} or more."
    if any(noise.figure_of(file, "noise_slope", p, 0) for p in shown):
        formulas = ", ".join(noise.variance_formula(file, p) for p in shown)
        return f"with shot noise: a pixel of value y has the variance {formulas}."
    return f"with noise of sigma {sigma:.4g}."


def sections(program: Program, file: h5py.File, frame: int, truth: str | None) -> list[str]:
    *planes, height, width = file["estimate/mean"].shape
    channels = int(file["observed_data"].attrs.get("channels", 1))
    frames = math.prod(planes) // channels
    if frame >= frames:
        raise InputError(f"'{file.filename}' has no --plane {frame}; the last is {frames - 1}")
    stride = math.ceil(max(height, width) / MOST_PIXELS)
    view = View(file, frames // 2 if frame < 0 else frame, channels, stride)

    sigmas = np.atleast_1d(file["estimate"].attrs["sigma"])[view.frame * channels :][:channels]
    about = f"{height} x {width} pixels, {describe(file, view, sigmas)}"
    if frames > 1:
        about += f" This is plane {view.frame} of {frames}, counted from 0; --plane picks another."
    if stride > 1:
        about += f" The pictures show one pixel in {stride} along each side."
    parts = [page.section("Image", page.paragraph(about) + pictures(view))]
    if "stars" in file:
        parts.append(star_section(program, view))
    parts += stack.sections(file, view.frame * channels)
    if data.is_stored(file):
        parts.append(data.section(file))
    elif noise.is_stored(file) and np.any(sigmas > 0):
        parts.append(noise.section(file, view.frame * channels + channels // 2))
    parts.append(page.section("Profile", profile(view)))
    if truth:
        parts.append(page.section("Against the truth", against_truth(program, view, truth)))
    return parts
