"""A run's result: the program's HDF5 file, in memory or on disk."""

import contextlib
import functools
import io
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from nshmc import _display, _options, _tables, _types
from nshmc._arrays import Layout
from nshmc._call import Command
from nshmc._types import Array, Image
from nshmc._variables import Variables


def identify_run(path: Path) -> tuple[str, ...]:
    with h5py.File(path, "r", locking=False) as file:
        return tuple(str(file.attrs.get(name)) for name in ("run_id", "fingerprint"))


class Result:
    """Images have `mean`, `std` and `mcse` in the shape of the input, and chains have `draws`."""

    def __init__(self, file: bytes | Path) -> None:
        """Use `load`, or a run."""
        self._file = file
        self._run = None if isinstance(file, bytes) else identify_run(file)
        self._layout = Layout()
        self.notes: list[str] = []  # what the run found and assumed; a file does not keep them

    def open(self) -> h5py.File:
        """For all that has no attribute here; docs/file-format.md lists it."""
        if isinstance(self._file, bytes):
            return h5py.File(io.BytesIO(self._file), "r")
        return h5py.File(self._path(self._file), "r", locking=False)

    def _path(self, path: Path) -> Path:
        if identify_run(path) != self._run:
            raise RuntimeError(
                f"'{path}' has been replaced by another run since this result was opened; give "
                "each run its own output, or read the new one with nshmc.load"
            )
        return path

    @contextlib.contextmanager
    def _on_disk(self) -> Iterator[tuple[str, Path]]:
        """The file's name, and a scratch folder."""
        with tempfile.TemporaryDirectory(prefix="nshmc-") as name:
            path = (
                Path(name, "result.h5") if isinstance(self._file, bytes) else self._path(self._file)
            )
            if isinstance(self._file, bytes):
                path.write_bytes(self._file)
            yield str(path), Path(name)

    @functools.cached_property
    def is_image(self) -> bool:
        with self.open() as file:
            return "estimate" in file

    def _estimate(self, name: str) -> Array:
        if not self.is_image:
            key = {"mean": "mean", "std": "sd", "mcse": "mcse_mean"}[name]
            return np.array([row[key] for row in self.summary.values()], float)
        with self.open() as file:
            values, facts = file["estimate"][name][()], dict(file["observed_data"].attrs)
        colour = facts.get("channels") == 3
        if "axis_sizes" in facts:
            values = values.reshape(facts["axis_sizes"].astype(int))
        elif colour and len(values) > 3:  # from version 1.0
            values = values.reshape(-1, 3, *values.shape[1:])
        last = colour or facts.get("interleaved")
        return self._layout.arrange(np.moveaxis(values, -3, -1) if last else values)

    @functools.cached_property
    def mean(self) -> Array:
        return self._estimate("mean")

    @functools.cached_property
    def std(self) -> Array:
        return self._estimate("std")

    @functools.cached_property
    def mcse(self) -> Array:
        """The Monte Carlo error of the mean."""
        return self._estimate("mcse")

    @functools.cached_property
    def flags(self) -> NDArray[np.uint8]:
        """Of each pixel: 1 missing, 2 outlier, 4 saturated or clipped, 8 the model does not fit."""
        with self.open() as file:
            if "estimate/flags" not in file:
                raise ValueError(
                    "flags are kept for the posterior of an image, from version 1.2 on"
                )
        return self._estimate("flags").astype(np.uint8)

    @functools.cached_property
    def predicted(self) -> Array:
        """The data that the model expects, under a blur or at a stated resolution.

        Those of a reconstruction are flat, with the two parts of a complex datum in turn.
        """
        with self.open() as file:
            if "estimate/predicted_data" in file:
                return np.asarray(file["estimate/predicted_data"][()])
            if "estimate/predicted" not in file:
                raise ValueError("the prediction is stored only under a blur or at a resolution")
        return self._estimate("predicted")

    @functools.cached_property
    def diffuse(self) -> Array:
        """The mean without the stars; the mean itself if there are none."""
        if not self.is_image:
            raise ValueError("the diffuse light is of an image, and this result holds chains")
        with self.open() as file:
            name = "diffuse" if "estimate/diffuse" in file else "mean"
        return self._estimate(name)

    @functools.cached_property
    def psf(self) -> Array:
        """The PSF that was inferred from the stars, as (y, x) with a sum of 1."""
        with self.open() as file:
            if "estimate/psf" not in file:
                raise ValueError('this result has no inferred PSF; deconvolve with psf="stars"')
            return np.asarray(file["estimate/psf"][()])

    @functools.cached_property
    def draws(self) -> Array:
        """(chain, draw, dim); or with `save_every`, (chain, draw, basis, [plane,] y, x)."""
        with self.open() as file:
            for name in filter(file.__contains__, ("posterior/x", "draws/image")):
                return np.asarray(file[name][()])
        raise ValueError("this result keeps no draws of the image; run with save_every=")

    @functools.cached_property
    def _variables(self) -> Variables | None:
        """Of draws whose coordinates make up named variables."""
        with self.open() as file:
            axis = file["posterior"].attrs.get("variables_along")
            found = axis and Variables.labelled(file["posterior"][axis].asstr()[()].tolist())
        return found if found and found.is_dict else None

    @functools.cached_property
    def divergences(self) -> NDArray[np.void]:
        """A table of each divergence's chain, draw and position, which is like a draw.

        The position is the trajectory's last point before it became unstable, or the one at which
        a function gave NaN. If the run learnt no mass, it is the chain's state instead.
        """
        if self.is_image:
            raise ValueError("divergences have positions in chains, and this result is of an image")
        with self.open() as file:
            positions = file.get("sample_stats/divergence", file["posterior/x"])
            places = np.argwhere(file["sample_stats/diverging"][()]).tolist()
            columns = [("chain", int), ("draw", int), ("position", float, positions.shape[2:])]
            return np.array([(*place, positions[tuple(place)]) for place in places], columns)

    @functools.cached_property
    def warnings(self) -> list[str]:
        with self.open() as file:
            return _options.reword(str(file.attrs.get("warnings", ""))).splitlines()

    def interval(self, level: float = 0.9) -> tuple[Array, Array]:
        """The lower and upper ends: mean -+ z std for an image, and quantiles for chains."""
        if not 0 < level < 1:
            raise ValueError(f"level is {level}; it is a probability, such as 0.9")
        if not self.is_image:
            lower, upper = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2], (0, 1))
            return lower, upper
        with self._on_disk() as (_, folder):
            for field in ("lower", "upper"):
                self.export(folder / f"{field}.npy", field, level)
            lower, upper = (np.load(folder / f"{field}.npy") for field in ("lower", "upper"))
        return self._layout.arrange(lower), self._layout.arrange(upper)

    @functools.cached_property
    def summary(self) -> dict[str, dict[str, float | None]]:
        """For each traced variable, its estimates and its convergence diagnostics."""
        with self._on_disk() as (path, _):
            return dict(json.loads(Command(["summary", "--json", "--", path]).run())["variables"])

    @functools.cached_property
    def regions(self) -> NDArray[np.void] | None:
        """A table of each region's label, area, centroid, flux, 90% interval and flags; or None.

        `net_flux` is the flux less the background in a ring around the region.
        """
        with self.open() as file:
            if "posterior/region_sum" not in file:
                return None
        with self._on_disk() as (path, folder):
            Command(["summary", f"--csv={folder / 'regions.csv'}", "--", path]).run()
            return _tables.read(folder / "regions.csv")

    @functools.cached_property
    def stars(self) -> NDArray[np.void] | None:
        """A table of each star's id, position, flux, their errors and its flags; or None.

        The flags add up: 1 blended, 2 saturated, 4 near an edge or missing pixels, 8 poorly fitted,
        16 on a peak of the diffuse light, 32 too faint to place and so held where it was listed.
        """
        with self.open() as file:
            if "stars" not in file:
                return None
        with tempfile.TemporaryDirectory(prefix="nshmc-") as folder:
            self.export(Path(folder, "stars.csv"), "stars")
            return _tables.read(Path(folder, "stars.csv"))

    def save(self, path: _types.Path) -> None:
        """Writes the file that the program writes, in place of any of that name."""
        target = Path(path).resolve()
        with tempfile.TemporaryDirectory("", ".nshmc-", target.parent) as folder:
            if isinstance(self._file, bytes):
                Path(folder, "whole").write_bytes(self._file)
            else:
                shutil.copyfile(self._path(self._file), Path(folder, "whole"))
            os.replace(Path(folder, "whole"), target)

    def export(self, path: _types.Path, field: str = "mean", level: float = 0.9) -> None:
        """Writes a field as FITS, TIFF, MRC or PNG, with the axes.

        The fields are mean, std, mcse, lower, upper, predicted, flags, diffuse and psf. The field
        stars is the catalogue, as CSV or a FITS table.
        """
        with self._on_disk() as (own, _):
            words = [
                f"--output={os.fsdecode(path)}",
                f"--field={field}",
                f"--level={float(level)!r}",
            ]
            Command(["export", "--force", *words, "--", own]).run()

    def report(self, path: _types.Path, truth: Image | None = None, plane: int = -1) -> None:
        """Writes the page of `nshmc report`."""
        with needing("report"):
            import matplotlib

            from nshmc.report.main import build
            from nshmc.report.program import Library
        with self._on_disk() as (own, folder), matplotlib.rc_context():
            if truth is not None and not isinstance(truth, str | os.PathLike):
                np.save(folder / "truth.npy", np.asarray(truth))
                truth = folder / "truth.npy"
            page = build(Library(""), own, plane, None if truth is None else os.fsdecode(truth))
        Path(path).write_text(page, encoding="utf-8", errors="replace")

    def to_arviz(self) -> Any:  # noqa: ANN401
        """The traces: InferenceData under ArviZ 0.x, and a DataTree from 1.0 on."""
        with needing("arviz"):
            import arviz
            import xarray
        with self._on_disk() as (path, _):
            groups: dict[str, Any] = {
                name: xarray.load_dataset(path, group=name, engine="h5netcdf")
                for name in ("posterior", "sample_stats")
            }
        if self._variables:
            flat = groups["posterior"]
            groups["posterior"] = flat.drop_vars(["x", "x_dim_0"])
            groups["posterior"].attrs = {}
            for name, draws in self._variables.split(flat["x"].to_numpy()).items():
                axes = {f"{name}_dim_{i}": np.arange(n) for i, n in enumerate(draws.shape[2:])}
                groups["posterior"][name] = ("chain", "draw", *axes), draws
                groups["posterior"].coords.update(axes)
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(**groups)
        return xarray.DataTree.from_dict(groups)

    def to_xarray(self) -> Any:  # noqa: ANN401
        """An image's mean, std and mcse, on the coordinates of the DataArray that it came from."""
        import xarray

        dimensions = self._layout.dimensions or [f"dim_{i}" for i in range(self.mean.ndim)]
        arrays = {name: (dimensions, getattr(self, name)) for name in ("mean", "std", "mcse")}
        return xarray.Dataset(arrays, self._layout.coordinates)

    def __repr__(self) -> str:
        return f"<nshmc.Result: {_display.headline(self)}>"

    def _repr_html_(self) -> str:
        return _display.html(self)


@contextlib.contextmanager
def needing(extra: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise ImportError(f"this needs {error.name}, of the extra nshmc[{extra}]") from error


def load(path: _types.Path) -> Result:
    """Opens a result of the program, or a saved one. Arrays are read when asked for."""
    whole = Path(path).resolve(strict=True)
    if not h5py.is_hdf5(path):
        raise ValueError(f"'{os.fsdecode(path)}' is not an HDF5 file")
    result = Result(whole)
    with result.open() as file:
        if "posterior" not in file or file.attrs.get("inference_library") != "nshmc":
            raise ValueError(f"'{os.fsdecode(path)}' is not a result of nshmc")
        if file.attrs["format_version"] > 1:
            raise ValueError(f"'{os.fsdecode(path)}' is from a later version of nshmc; upgrade")
    return result
