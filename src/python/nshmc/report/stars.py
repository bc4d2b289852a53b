"""The catalogue of stars: marks for a picture, and a table."""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from nshmc import _tables
from nshmc.report import page
from nshmc.report.program import Program

Catalogue = NDArray[np.void]

FLAGS = {
    1: "blended",
    2: "saturated",
    4: "near an edge or missing pixels",
    8: "poorly fitted",
    16: "on a peak of the diffuse light",
    32: "held where listed",
}
BLENDED = 1
SHOWN_ROWS, MOST_ROWS, MOST_MARKS, MOST_NAMED = 20, 500, 2000, 10
COLUMNS = {
    "x": ("x", ".3f"),
    "x_sd": ("SD", ".3f"),
    "y": ("y", ".3f"),
    "y_sd": ("SD", ".3f"),
    "ra": ("RA", ".6f"),
    "dec": ("Dec", ".6f"),
    "flux": ("Flux", ".6g"),
    "flux_sd": ("SD", ".4g"),
    "snr": ("S/N", ".1f"),
}


def read(program: Program, result: str, plane: int) -> Catalogue:
    """The catalogue of one plane, with the brightest star first."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "stars.csv")
        program.call(
            "export", "--field=stars", f"--plane={plane}", f"--output={path}", "--", result
        )
        stars = _tables.read(path)
    return stars[np.argsort(-stars["flux"], kind="stable")]


def mark(figure: Figure, stars: Catalogue, stride: int) -> None:
    """Marks the stars on a picture that shows one pixel in `stride`, by shape and by colour."""
    axes, marked = figure.axes[0], stars[:MOST_MARKS]
    axes.set_autoscale_on(False)
    kinds = [
        ("no flag", "o", "#00E5A0", marked["flags"] == 0),
        ("only blended", "s", "#56B4E9", marked["flags"] == BLENDED),
        ("flagged", "D", "#FF8A3D", marked["flags"] > BLENDED),
    ]
    size = float(np.clip(6000 / len(marked), 8, 90))
    for name, shape, colour, chosen in kinds:
        if chosen.any():
            x, y = (marked[axis][chosen] / stride for axis in "xy")
            marks = axes.scatter(x, y, size, marker=shape, label=f"{name} ({len(x)})")
            marks.set(facecolor="none", edgecolor=colour, linewidth=0.8)
    for star in marked[:MOST_NAMED]:
        place = star["x"] / stride, star["y"] / stride
        label = axes.annotate(str(star["id"]), place, (5, 5), textcoords="offset points")
        label.set(color="#F0E442", fontsize=8, clip_on=True, in_layout=False)
        label.set_path_effects([withStroke(linewidth=2, foreground="black")])
    figure.legend(loc="outside lower center", ncol=3)


def table(stars: Catalogue) -> str:
    names = [name for name in COLUMNS if name in (stars.dtype.names or ())]
    rows = [
        [
            str(star["id"]),
            *(format(star[n], COLUMNS[n][1]) if np.isfinite(star[n]) else "-" for n in names),
            ", ".join(words for bit, words in FLAGS.items() if star["flags"] & bit),
        ]
        for star in stars
    ]
    return page.table(
        ["Star", *(COLUMNS[name][0] for name in names), "Flags"], rows, ends_in_words=True
    )


def about(stars: Catalogue) -> str:
    text = f"{len(stars)} {'star' if len(stars) == 1 else 'stars'}, "
    text += f"{np.count_nonzero(stars['flags'])} with flags."
    if len(stars) > MOST_MARKS:
        text += f" The brightest {MOST_MARKS} are marked."
    if len(stars) > MOST_NAMED:
        text += f" The brightest {MOST_NAMED} are numbered."
    return page.paragraph(text)


def tables(stars: Catalogue) -> str:
    html = page.paragraph(
        "The brightest stars come first. x is the column and y the row, in pixels counted from 0. "
        "A flux is all of the star's light, in the image's units, without the sky. Each SD is the "
        "error bar of the value to its left."
    )
    html += table(stars[:SHOWN_ROWS])
    if len(rest := stars[SHOWN_ROWS:MOST_ROWS]):
        html += page.folded(f"The next {len(rest)}", table(rest))
    whole = "nshmc export --field stars writes the whole catalogue."
    cut = f"These are {MOST_ROWS} of {len(stars)}; " * (len(stars) > MOST_ROWS)
    return html + page.paragraph(cut + whole)
