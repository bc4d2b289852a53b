"""Tables, which pass to and from the program as CSV files."""

import csv
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nshmc import _arrays

WHOLE_COLUMNS = ("id", "label", "plane", "flags")


def read(path: Path) -> NDArray[np.void]:
    """Reads a CSV file into a structured array. An empty cell becomes NaN."""
    with path.open(newline="") as file:
        names, *rows = csv.reader(file)
    types = [int if name in WHOLE_COLUMNS else float for name in names]
    return np.array(
        [tuple(kind(cell or "nan") for kind, cell in zip(types, row, strict=True)) for row in rows],
        list(zip(names, types, strict=True)),
    )


def is_sky_coord(given: object) -> bool:
    module = sys.modules.get("astropy.coordinates")
    return module is not None and isinstance(given, module.SkyCoord)


def columns_of(stars: Any) -> dict[str, Any]:  # noqa: ANN401
    if is_sky_coord(stars):
        return {"ra": stars.icrs.ra.deg.ravel(), "dec": stars.icrs.dec.deg.ravel()}
    fields = getattr(getattr(stars, "dtype", None), "names", None)
    names = stars.keys() if hasattr(stars, "keys") else fields
    if names is not None:
        columns = {str(name): stars[name] for name in names}
        for name in [name for name, column in columns.items() if is_sky_coord(column)]:
            columns = columns_of(columns.pop(name)) | columns
        return columns
    places = _arrays.numbers("stars", stars)
    if places.ndim != 2 or places.shape[1] != 2:
        raise ValueError(
            f"stars has the shape {places.shape}; give N x 2 positions as x and y, a table, "
            "a file's name, 'auto' or 'none'"
        )
    unit = f" ({stars.unit})" if getattr(stars, "unit", None) else ""
    return {"x" + unit: places[:, 0], "y" + unit: places[:, 1]}


def cell_of(value: object) -> object:
    """Removes line breaks from a cell, because the program reads one row from each line."""
    if isinstance(value, int | float):
        return value
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    return "" if text is None else " ".join(str(text).split())


def write_stars(stars: object, path: Path) -> None:
    """Writes every column with its unit, so that the program picks them as in any other file."""
    columns = {}
    for name, column in columns_of(stars).items():
        given = _arrays.with_its_mask(column)
        values = np.atleast_1d(np.asarray(given))
        if values.ndim == 1:
            unit = getattr(column, "unit", None)
            heading = cell_of(f"{name} ({unit})" if unit else name)
            plain = np.ma.array(values, mask=given.mask if np.ma.isMaskedArray(given) else False)
            columns[heading] = list(map(cell_of, plain.tolist()))
    if len(set(map(len, columns.values()))) > 1:
        raise ValueError("the columns of stars differ in length")
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerows([list(columns), *zip(*columns.values(), strict=True)])


def reword(message: str, path: Path) -> str:
    """Makes an error refer to the caller's rows, from 0, and not to the scratch file's lines."""
    if not message.startswith("stars: "):
        return message
    message = message.replace(f"'{path}': ", "")
    return re.sub(r"\bline (\d+)", lambda line: f"row {max(0, int(line[1]) - 2)}", message)
