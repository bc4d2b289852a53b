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
    """What a run returns, and what `nshmc.load` opens.

    For an image, `mean` is the restored image and `std` is each pixel's error bar, both in the
    shape of the input. For a density, `draws` holds the chains. Check `warnings` before using
    either.
    """

    def __init__(self, file: bytes | Path) -> None:
        """Do not call this yourself: get a result from a run, or from `nshmc.load`."""
        self._file = file
        self._run = None if isinstance(file, bytes) else identify_run(file)
        self._layout = Layout()
        self.notes: list[str] = []  # what the run found and assumed; a file does not keep them

    def open(self) -> h5py.File:
        """Opens the result with h5py, read-only. docs/file-format.md lists its contents."""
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
        """Yields the name of a file that holds the result, and a scratch folder."""
        with tempfile.TemporaryDirectory(prefix="nshmc-") as name:
            path = (
                Path(name, "result.h5") if isinstance(self._file, bytes) else self._path(self._file)
            )
            if isinstance(self._file, bytes):
                path.write_bytes(self._file)
            yield str(path), Path(name)

    @functools.cached_property
    def is_image(self) -> bool:
        """True for a restored image, and False for the chains of a density."""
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
        """The posterior mean: the restored image, or the mean of each coordinate of a density."""
        return self._estimate("mean")

    @functools.cached_property
    def std(self) -> Array:
        """The posterior standard deviation, which is the error bar of each value of `mean`."""
        return self._estimate("std")

    @functools.cached_property
    def mcse(self) -> Array:
        """The Monte Carlo error of the mean."""
        return self._estimate("mcse")

    @functools.cached_property
    def flags(self) -> NDArray[np.uint8]:
        """Each pixel's flags.

        They add up: 1 missing, 2 outlier, 4 saturated or clipped, 8 the model does not fit.
        """
        with self.open() as file:
            if "estimate/flags" not in file:
                raise ValueError(
                    "this result has no flags; they are kept for the posterior of an image, from "
                    "version 1.2 on"
                )
        return self._estimate("flags").astype(np.uint8)

    @functools.cached_property
    def predicted(self) -> Array:
        """The data that the model expects, under a blur or at a stated resolution.

        For a reconstruction they are one vector, in which a complex datum takes two places: its
        real part, and then its imaginary part.
        """
        with self.open() as file:
            if "estimate/predicted_data" in file:
                return np.asarray(file["estimate/predicted_data"][()])
            if "estimate/predicted" not in file:
                raise ValueError(
                    "this result has no predicted data; they are stored only for a run with a PSF "
                    "or with resolution="
                )
        return self._estimate("predicted")

    @functools.cached_property
    def diffuse(self) -> Array:
        """The mean without the stars; the mean itself if there are none."""
        if not self.is_image:
            raise ValueError("only an image has diffuse light, and this result holds chains")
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
        """The draws of a density, as an array (chain, draw, dim).

        An image has draws only if it was run with `save_every`. Their axes are
        (chain, draw, basis, y, x), with a plane axis before y if there are several planes.
        """
        with self.open() as file:
            for name in filter(file.__contains__, ("posterior/x", "draws/image")):
                return np.asarray(file[name][()])
        raise ValueError("this result keeps no draws of the image; run with save_every=")

    @functools.cached_property
    def _variables(self) -> Variables | None:
        """The named variables that the coordinates of a draw make up, if there are any."""
        with self.open() as file:
            axis = file["posterior"].attrs.get("variables_along")
            found = axis and Variables.labelled(file["posterior"][axis].asstr()[()].tolist())
        return found if found and found.is_dict else None

    @functools.cached_property
    def divergences(self) -> NDArray[np.void]:
        """A table of each divergence's chain, draw and position. A position is shaped like a draw.

        The position is the trajectory's last point before it became unstable, or the one at which
        a function gave NaN. If the run learnt no mass, it is the chain's state instead.
        """
        if self.is_image:
            raise ValueError("divergences are listed only for a density, and this is an image")
        with self.open() as file:
            positions = file.get("sample_stats/divergence", file["posterior/x"])
            places = np.argwhere(file["sample_stats/diverging"][()]).tolist()
            columns = [("chain", int), ("draw", int), ("position", float, positions.shape[2:])]
            return np.array([(*place, positions[tuple(place)]) for place in places], columns)

    @functools.cached_property
    def warnings(self) -> list[str]:
        """The run's warnings, which docs/warnings.md explains. It is empty if all checks passed."""
        with self.open() as file:
            return _options.reword(str(file.attrs.get("warnings", ""))).splitlines()

    def interval(self, level: float = 0.9) -> tuple[Array, Array]:
        """The lower and upper ends of intervals that have the posterior probability `level`.

        For an image they are the mean plus or minus a multiple of `std`, which is 1.645 for a level
        of 0.9. For a density they are quantiles of the draws.
        """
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
        """Writes the same HDF5 file as the program does. A file of that name is replaced."""
        target = Path(path).resolve()
        with tempfile.TemporaryDirectory("", ".nshmc-", target.parent) as folder:
            if isinstance(self._file, bytes):
                Path(folder, "whole").write_bytes(self._file)
            else:
                shutil.copyfile(self._path(self._file), Path(folder, "whole"))
            os.replace(Path(folder, "whole"), target)

    def export(self, path: _types.Path, field: str = "mean", level: float = 0.9) -> None:
        """Writes one field as an image, such as FITS, TIFF, MRC or PNG, with the input's axes.

        The fields are mean, std, mcse, lower, upper, predicted, flags, diffuse and psf. `level` is
        the probability of the interval from lower to upper. The field stars is the catalogue, as
        CSV or a FITS table. A file of that name is replaced.
        """
        with self._on_disk() as (own, _):
            words = [
                f"--output={os.fsdecode(path)}",
                f"--field={field}",
                f"--level={float(level)!r}",
            ]
            Command(["export", "--force", *words, "--", own]).run()

    def report(self, path: _types.Path, truth: Image | None = None, plane: int = -1) -> None:
        """Writes the HTML page of `nshmc report`. It needs nshmc[report].

        truth: the true image, if it is known; the page then compares the result with it
        plane: which plane of a stack to show, counted from 0; by default the middle one
        """
        with needing("report"):
            import matplotlib

            from nshmc.report.main import build
            from nshmc.report.program import Library
        with self._on_disk() as (own, folder), matplotlib.rc_context():
            if truth is not None and not isinstance(truth, str | os.PathLike):
                np.save(folder / "truth.npy", self._layout.as_in_file(truth))
                truth = folder / "truth.npy"
            page = build(Library(""), own, plane, None if truth is None else os.fsdecode(truth))
        Path(path).write_text(page, encoding="utf-8", errors="replace")

    def to_arviz(self) -> Any:  # noqa: ANN401
        """The chains for ArviZ: InferenceData under version 0.x, and a DataTree from 1.0 on."""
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
        raise ImportError(f"this needs {error.name}; install the extra nshmc[{extra}]") from error


def load(path: _types.Path) -> Result:
    """Opens a file that the program or `Result.save` wrote. Arrays are read when asked for."""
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
