"""The axes of a result's planes, and a volume's orthogonal slices and projections."""

import math
from dataclasses import dataclass

import h5py
import numpy as np
from matplotlib.figure import Figure

from nshmc.report import page
from nshmc.report.plots import Array, draw_image, make_figure

MOST_VOXELS = 256  # along a side
METRES = {"cm": 1e-2, "mm": 1e-3, "um": 1e-6, "micron": 1e-6, "nm": 1e-9, "Angstrom": 1e-10}


@dataclass
class Axes:
    letters: str
    sizes: list[int]
    steps: list[float]

    @classmethod
    def of(cls, file: h5py.File) -> "Axes":
        """The axes of a result. One from version 1.0 has none stored, and gets empty ones."""
        found = file["observed_data"].attrs
        letters = str(found.get("axes", ""))
        units = str(found.get("axis_units", "")).split(",")
        steps = [
            s * METRES.get(u, 1) for s, u in zip(found.get("axis_steps", []), units, strict=False)
        ]
        sizes = [int(size) for size in found.get("axis_sizes", [])]
        return cls(letters if "C" in letters else letters.replace("S", "C"), sizes, steps)

    def line(self, letter: str, plane: int) -> range:
        """The planes that differ from this one only along an axis."""
        if letter not in self.letters:
            return range(plane, plane + 1)
        at = self.letters.index(letter)
        stride = math.prod(self.sizes[at + 1 : -2])
        first = plane - plane // stride % self.sizes[at] * stride
        return range(first, first + stride * self.sizes[at], stride)

    def index(self, letter: str, plane: int) -> int:
        return self.line(letter, plane).index(plane)


def three_views(views: list[Array], aspect: float, colours: str) -> Figure:
    """Draws the views along Z, Y and X, with one colour scale and true proportions."""
    (depth, width), height = views[1].shape, len(views[0])
    thick = min(max(depth * aspect, width / 8), 2 * width)
    figure, panels = make_figure(
        1, 1, (5.2, min(8, 4.4 * (height + thick) / (width + thick) + 0.4))
    )
    panels[0, 0].remove()
    grid = figure.add_gridspec(2, 2, width_ratios=[width, thick], height_ratios=[height, thick])
    finite = np.concatenate([view[np.isfinite(view)] for view in views] + [np.zeros(1)])
    low, high = map(float, np.percentile(finite, [0.5, 99.9]))
    places = zip([grid[0, 0], grid[1, 0], grid[0, 1]], ["XY", "XZ", "ZY"], strict=True)
    for (place, title), view in zip(places, [*views[:2], views[2].T], strict=True):
        axes = figure.add_subplot(place)
        shown = draw_image(axes, view, title, (low, high), colours)
        axes.set_aspect("auto")
    figure.colorbar(shown, ax=figure.axes, fraction=0.046, pad=0.02)
    return figure


def sections(file: h5py.File, plane: int) -> list[str]:
    axes = Axes.of(file)
    planes = axes.line("Z", plane)
    if len(planes) < 2:
        return []
    strides = [math.ceil(n / MOST_VOXELS) for n in (len(planes), max(axes.sizes[-2:]))]
    every = slice(None, None, strides[1])
    where = slice(planes.start, planes.stop, planes.step * strides[0]), every, every
    observed, mean, std = (
        np.asarray(file[name][where], float)
        for name in ("observed_data/image", "estimate/mean", "estimate/std")
    )
    ratio = axes.steps[axes.letters.index("Z")] / axes.steps[-1] if axes.steps else math.nan
    aspect = (ratio if ratio > 0 else 1) * strides[0] / strides[1]
    peak = [int(index) for index in np.unravel_index(mean.argmax(), mean.shape)]

    def slices(volume: Array, colours: str = "gray") -> Figure:
        return three_views([np.asarray(volume.take(peak[a], a)) for a in range(3)], aspect, colours)

    def projections(volume: Array) -> Figure:
        return three_views([np.fmax.reduce(volume, a) for a in range(3)], aspect, "gray")

    figures = {
        "Input: orthogonal slices": slices(observed),
        "Posterior mean: orthogonal slices": slices(mean),
        "Input: maximum projections": projections(observed),
        "Posterior mean: maximum projections": projections(mean),
        "Standard deviation: orthogonal slices": slices(std, "magma"),
    }
    about = f"The slices meet at the brightest voxel: z {peak[0] * strides[0]}, y "
    about += f"{peak[1] * strides[1]}, x {peak[2] * strides[1]}. "
    about += f"A voxel is {ratio:.3g} times as deep as it is wide." if ratio > 0 else ""
    return [page.section("Volume", page.paragraph(about) + page.gallery(figures, "large"))]
