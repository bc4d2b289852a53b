"""The pixels that were left out, or where the model does not fit."""

import h5py
import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from nshmc.report.plots import MISSING_COLOUR, Array, draw_image, make_figure

# In the order in which they are painted.
KINDS = {
    1: ("missing", MISSING_COLOUR),
    4: ("saturated or clipped", "#F0E442"),
    8: ("the model does not fit", "#D55E00"),
    2: ("outlier", "#00E5A0"),
}
SHOWN_PIXELS = 400  # along a side; about as many as the picture has


def pooled(file: h5py.File, planes: range) -> NDArray[np.uint8]:
    """The flags, shrunk for display. Each cell combines those of its pixels, so none is lost."""
    dataset = file["estimate/flags"]
    height, width = dataset.shape[-2:]
    side = -(-max(height, width) // SHOWN_PIXELS)
    rows = []
    for top in range(0, height, side):
        where = (slice(planes.start, planes.stop),) * (dataset.ndim - 2) + (slice(top, top + side),)
        band = np.bitwise_or.reduce(dataset[where].reshape(-1, width))
        rows.append(np.bitwise_or.reduceat(band, np.arange(0, width, side)))
    return np.array(rows, np.uint8)


def picture(flags: NDArray[np.uint8], ground: Array, limits: tuple[float, float]) -> Figure:
    height, width = ground.shape
    figure, ((axes,),) = make_figure(1, 1, (5.2, 0.9 + 4.4 * min(max(height / width, 0.3), 1.3)))
    drawn = draw_image(axes, ground, "", limits)
    paint, legend = np.zeros((*flags.shape, 4)), []
    for bit, (name, colour) in KINDS.items():
        paint[flags & bit > 0] = (*to_rgb(colour), 0.7 if bit == 8 else 1)
        legend += [Patch(color=colour, label=name)] * bool(np.any(flags & bit))
    axes.imshow(paint, extent=drawn.get_extent(), interpolation="nearest")
    figure.legend(handles=legend, loc="outside lower center", ncol=2)
    if not 0.1 < height / width < 10:
        axes.set_aspect("auto")
    return figure
