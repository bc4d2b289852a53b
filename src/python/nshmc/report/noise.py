"""The noise model beside the data, on the middle of one plane at full resolution."""

import h5py
import numpy as np
from matplotlib.figure import Figure

from nshmc.report import page, stack
from nshmc.report.plots import COLOURS, Array, draw_image, make_figure

SIDE, BINS = 512, 24


def is_stored(file: h5py.File) -> bool:
    """Whether the result has all that this section needs.

    Version 1.0 stored no noise model. A run that it began stores no PSF or maps, even if a later
    version finishes it.
    """
    return "noise_slope" in file["estimate"].attrs and "method = " in file.attrs["fingerprint"]


def middle(file: h5py.File, name: str, plane: int) -> Array:
    dataset = file[name]
    window = [slice(max(0, (n - SIDE) // 2), (n + SIDE) // 2) for n in dataset.shape[-2:]]
    return np.asarray(dataset[(plane,) * (dataset.ndim - 2) + tuple(window)], float)


def blurred(image: Array, psf: Array) -> Array:
    """NaN where the blur reaches past the edges."""
    (height, width), (rows, columns) = image.shape, psf.shape
    shape = height + rows, width + columns
    full = np.fft.irfft2(np.multiply(np.fft.rfft2(image, shape), np.fft.rfft2(psf, shape)), shape)
    result = np.full(image.shape, np.nan)
    valid = full[rows - 1 : height, columns - 1 : width]
    result[(rows - 1) // 2 :, (columns - 1) // 2 :][: len(valid), : valid.shape[1]] = valid
    return result


def blurred_plane(file: h5py.File, plane: int) -> Array:
    """The mean, blurred by the PSF. A volume's first and last slices repeat beyond its ends."""
    axes, stored = stack.Axes.of(file), file["observed_data/psf"]
    names = [dimension[0].name.rsplit("/", 1)[1] for dimension in stored.dims]
    psf = stored[axes.index("C", plane)] if "psf_c" in names else stored[()]
    if psf.ndim == 2:
        return blurred(middle(file, "estimate/mean", plane), psf)
    planes = axes.line("Z", plane)
    sources = np.clip(
        axes.index("Z", plane) + len(psf) // 2 - np.arange(len(psf)), 0, len(planes) - 1
    )
    return np.asarray(
        sum(
            blurred(middle(file, "estimate/mean", planes[z]), psf[k]) for k, z in enumerate(sources)
        )
    )


def variance_plot(predicted: Array, squares: Array, variance: Array) -> Figure:
    figure, ((axes,),) = make_figure(1, 1, (5.2, 4.2))
    squares = np.minimum(squares, 25 * variance)  # so that one wild pixel does not set the scale
    order = np.argsort(predicted)
    bins = np.array_split(order, min(BINS, len(order)))
    values, seen, assumed = (
        [part[b].mean() for b in bins] for part in (predicted, squares, variance)
    )
    axes.plot(values, assumed, color=COLOURS[0], label="noise model")
    axes.plot(values, seen, "o", color=COLOURS[1], label="mean squared residual")
    axes.set(xlabel="pixel value", ylabel="variance", ylim=(0, 1.2 * max(*seen, *assumed)))
    axes.legend()
    return figure


def figure_of(file: h5py.File, name: str, plane: int, otherwise: float) -> float:
    attributes = file["estimate"].attrs
    return float(np.atleast_1d(attributes[name])[plane]) if name in attributes else otherwise


def variance_formula(file: h5py.File, plane: int) -> str:
    slope, intercept = (figure_of(file, f"noise_{n}", plane, 0) for n in ("slope", "intercept"))
    return f"{slope:.4g} y {'-' if intercept < 0 else '+'} {abs(intercept):.4g}"


def prediction(file: h5py.File, plane: int) -> tuple[Array, Array]:
    """The predicted data, and their posterior variance, which is taken as 0 under a blur."""
    observed = file["observed_data"]
    mean, spread = middle(file, "estimate/mean", plane), middle(file, "estimate/std", plane) ** 2
    if "predicted" in file["estimate"]:
        return middle(file, "estimate/predicted", plane), 0 * spread
    if "psf" in observed:
        mean, spread = blurred_plane(file, plane), 0 * spread
    floor = figure_of(file, "floor", plane, 0)
    if "exposure" in observed:
        exposure = middle(file, "observed_data/exposure", plane)
        light = mean - floor + figure_of(file, "light_floor", plane, 0)
        mean, spread = (
            figure_of(file, "offset", plane, floor) + exposure * light,
            spread * exposure**2,
        )
    if "background" in observed:
        mean = mean + middle(file, "observed_data/background", plane)
    return mean, spread


def describe_correlation(file: h5py.File, plane: int) -> str:
    y, x, total = (figure_of(file, f"noise_correlation_{n}", plane, 1) for n in ("y", "x", "sum"))
    if total == 1:
        return ""
    return (
        f" The noise of neighbouring pixels has a correlation of {x:.2f} along X and {y:.2f} along"
        f" Y. A sum over many pixels therefore has {total**0.5:.2g} times the error that it would"
        " have with white noise."
    )


def section(file: h5py.File, plane: int) -> str:
    slope, intercept, size, correlation = (
        figure_of(file, name, plane, np.nan)
        for name in ("noise_slope", "noise_intercept", "residual_size", "residual_correlation")
    )
    observed = file["observed_data"]
    mean, spread = prediction(file, plane)
    if "noise" in observed:
        variance = middle(file, "observed_data/noise", plane) ** 2
        about = "A noise map gives each pixel's noise level."
    elif slope:
        variance = np.maximum(slope * mean + intercept, 1e-3 * slope**2)
        gain = 1 / (slope * max(1, figure_of(file, "noise_correlation_sum", plane, 1)))
        about = f"Shot noise at a gain of {gain:.4g}. A pixel of value y has the variance "
        about += f"{variance_formula(file, plane)}."
    else:
        variance, about = intercept + 0 * mean, f"Gaussian noise of sigma {intercept**0.5:.4g}."
    if "excess_variance" in observed:
        excess = middle(file, "observed_data/excess_variance", plane)
        variance = np.maximum(variance + excess, 1e-3 * variance)
        about += " That describes a typical pixel; each pixel has a read noise of its own."
    if "camera_offset" in observed.attrs:
        about += " The input is shown after its calibration by the camera's maps."
    about += describe_correlation(file, plane)
    if "floor" in file["estimate"].attrs:
        floor = figure_of(file, "floor", plane, 0)
        about += f" The model allows no negative light; a pixel without light is {floor:.4g}."
    if np.isfinite(size):
        about += (
            f" The residuals, which are the data less the model's prediction, are {size:.2f} times"
            " as large as the noise. Neighbouring residuals have a correlation of"
            f" {correlation:.2f} beyond that of the noise itself."
        )
    residual = middle(file, "observed_data/image", plane) - mean
    usable = np.isfinite(residual) & (variance > 0)
    if "flags" in file["estimate"]:
        usable &= middle(file, "estimate/flags", plane) % 8 == 0
    if not usable.any():
        return page.section("Noise", page.paragraph(about))

    figure, ((axes,),) = make_figure(1, 1, (5.2, 4.2))
    standardised = residual / np.sqrt(np.where(usable, variance, np.nan))
    figure.colorbar(draw_image(axes, standardised, "", (-4, 4), "RdBu_r"), fraction=0.046, pad=0.02)
    if "fits_cards" in observed.attrs:
        axes.invert_yaxis()
    figures = {
        "The noise model and the data": variance_plot(
            mean[usable], (residual**2 + spread)[usable], variance[usable]
        ),
        "Standardised residuals: featureless if the model fits": figure,
    }
    return page.section("Noise", page.paragraph(about) + page.gallery(figures, "large"))
