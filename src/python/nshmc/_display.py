"""How a result shows itself."""

import importlib.util
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, Protocol

import h5py
from numpy.typing import NDArray

MOST_ROWS = 12
MOST_PIXELS = 600
FORMATS = {"x": ".2f", "y": ".2f", "ra": ".6f", "dec": ".6f"}  # four digits do not place a star


class Shown(Protocol):
    """What is shown of a result."""

    @property
    def is_image(self) -> bool: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def summary(self) -> dict[str, dict[str, float | None]]: ...
    @property
    def regions(self) -> NDArray[Any] | None: ...
    @property
    def stars(self) -> NDArray[Any] | None: ...
    def open(self) -> h5py.File: ...


def headline(result: Shown) -> str:
    with result.open() as file:
        chains, draws = file["sample_stats/lp"].shape[:2]
        shape = file["estimate/mean" if result.is_image else "posterior/x"].shape
        facts = dict(file["estimate"].attrs) if result.is_image else {}
    what = " x ".join(map(str, shape)) + " pixels" if result.is_image else f"dim {shape[2]}"
    how = f"{chains} x {draws} {'approximate ' * ('approximation' in facts)}draws"
    if "approximation" in facts and "temperature" not in facts:
        how = "a preview"
    count = len(result.warnings)
    return f"{what}, {how}, {count or 'no'} warning{'s' * (count != 1)}"


def table(heading: Sequence[str], rows: list[list[object]]) -> str:
    def cells(tag: str, values: Iterable[object]) -> str:
        texts = (
            format(value, FORMATS.get(name, ".4g")) if isinstance(value, float) else str(value)
            for name, value in zip(heading, values, strict=True)
        )
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    rest = f"<p>and {len(rows) - MOST_ROWS} more</p>" if len(rows) > MOST_ROWS else ""
    body = "".join(cells("td", row) for row in rows[:MOST_ROWS])
    return f"<table>{cells('th', heading)}{body}</table>{rest}"


def pictures(result: Shown) -> str:
    """The data, mean and standard deviation of the middle plane, as HTML."""
    import matplotlib

    from nshmc.report import page, plots

    names = {"data": "observed_data/image", "mean": "estimate/mean", "std": "estimate/std"}
    with result.open() as file, matplotlib.rc_context():
        if "observed_data/data" in file:
            names = {"least squares": names.pop("data")} | names
        figure, axes = plots.make_figure(1, 3, (2.4, 2))
        shape = file["estimate/mean"].shape
        every = slice(None, None, 1 + max(shape[-2:]) // MOST_PIXELS)
        part = (*(length // 2 for length in shape[:-2]), every, every)
        for panel, (title, name) in zip(axes.flat, names.items(), strict=True):
            figure.colorbar(panel.imshow(file[name][part], cmap="gray"), shrink=0.8)
            panel.set(title=title, xticks=[], yticks=[])
        return page.gallery({"": figure}, "")


def html(result: Shown) -> str:
    parts = [f"<p><b>nshmc.Result</b>: {headline(result)}</p>"]
    parts += [f'<p style="color: #b00">Warning: {escape(line)}</p>' for line in result.warnings]
    if not result.is_image:
        keys = ["mean", "sd", "q5", "q95", "ess_bulk", "r_hat"]
        rows = result.summary.items()
        parts.append(table(["", *keys], [[name, *map(row.get, keys)] for name, row in rows]))
    elif importlib.util.find_spec("matplotlib"):
        parts.append(pictures(result))
    for found in (result.regions, result.stars):
        if found is not None:
            parts.append(table(found.dtype.names or (), found.tolist()))
    return "".join(parts)
