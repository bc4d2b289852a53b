"""The posterior of an image."""

from __future__ import annotations

import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from nshmc import _arrays, _containers, _library, _options, _run, _tables
from nshmc._call import Command
from nshmc._keywords import OPTIONS, DeconvolveOptions, DenoiseOptions
from nshmc._types import Communicator, Image
from nshmc.result import Result

if TYPE_CHECKING:
    from typing_extensions import Unpack

NOISE_KEYWORDS = {"sigma", "noise", "gain", "offset", "read_noise", "dark"}
NOISE_KEYWORDS |= {"noise_map", "variance_map", "weight_map"}


# The value that replaces a masked element of each input. For inputs not listed it is NaN. The image
# keeps its values, and its mask is passed as bad_pixels.
MASKED_AS = {"image": None, "bad_pixels": 1, "mask": 0, "regions": 0, "psf": 0}
POWERS_OF_THE_UNIT = {"noise_map": 1, "background": 1, "variance_map": 2, "weight_map": -2}
POWERS_OF_THE_UNIT |= {"offset": 1, "dark": 1}
NUMBER_OR_IMAGE = {"background", "gain", "offset", "read_noise"}
STARS_FILE = "stars.csv"


@dataclass
class Inputs:
    """Gives each image the name by which the library will know it."""

    folder: Path
    image: Any
    axes: str | None  # of a DataArray, in the order of its dimensions
    held: list[_library.HeldArray] = field(default_factory=list)

    def name(self, keyword: str, given: Any) -> str:  # noqa: ANN401
        if isinstance(given, str | os.PathLike):
            return os.fsdecode(given)
        if keyword == "stars":
            _tables.write_stars(given, self.folder / STARS_FILE)
            return str(self.folder / STARS_FILE)
        role = keyword.rstrip("0123456789")
        masked_as = MASKED_AS.get(role, np.nan)
        if _containers.is_nddata(given):
            _containers.write_fits(given, self.folder / f"{keyword}.fits", masked_as)
            return str(self.folder / f"{keyword}.fits")
        if _containers.is_data_array(given):
            labelled = _containers.from_data_array(keyword, given, masked_as, self.axes_of(given))
        else:
            labelled = self.label(role, _arrays.numbers(keyword, given, masked_as))
        if keyword in NUMBER_OR_IMAGE and labelled.values.ndim == 0:
            return _options.text_of(keyword, labelled.values)
        self.held.append(_arrays.hold(f"<{keyword}>", labelled))
        return f"<{keyword}>"

    def axes_of(self, array: Any) -> str | None:  # noqa: ANN401
        """The letters that `axes=` gave to this array's dimensions, if the image has them all."""
        if self.axes is None or not set(array.dims) <= set(self.image.dims):
            return None
        return "".join(self.axes[self.image.dims.index(name)] for name in array.dims)

    def label(self, role: str, values: NDArray[Any]) -> _arrays.Labelled:
        """If the image is a DataArray, a plain array is taken to have the same order of axes."""
        if not _containers.is_data_array(self.image):
            return _arrays.Labelled(values)
        letters = _containers.letters_of(self.image, self.axes)
        for kept in ("TZCQYXS", "CZYX", "ZYX", "CYX", "YX")[role == "psf" :]:
            own = [dimension for dimension in self.image.dims if letters[dimension] in kept]
            if len(own) == values.ndim:
                order = [dimension for dimension in letters if dimension in own]
                return _arrays.Labelled(
                    values.transpose([own.index(dimension) for dimension in order]),
                    "".join(letters[dimension] for dimension in order),
                )
        return _arrays.Labelled(values)


def with_companions(image: object, options: dict[str, Any]) -> dict[str, Any]:
    """Adds the image's own mask and uncertainty. Any keyword on the noise replaces the latter."""
    own = _containers.companions(image)
    if NOISE_KEYWORDS & options.keys() or options.get("no_extensions"):
        own = {name: value for name, value in own.items() if name == "bad_pixels"}
    if "bad_pixels" in own and "bad_pixels" in options:
        if "mask" in options:
            raise ValueError("the image has a mask of its own; give mask or bad_pixels, not both")
        own = own | {"mask": own["bad_pixels"] == 0}
    return own | options


def restore(
    command: str, image: Image, psf: object, comm: Communicator, options: dict[str, Any]
) -> Result | None:
    with tempfile.TemporaryDirectory(prefix="nshmc-") as folder:
        with _run.together(comm):
            options = _options.given(command, options)
            for name in POWERS_OF_THE_UNIT.keys() & options.keys():
                power = POWERS_OF_THE_UNIT[name]
                options[name] = _containers.in_unit_of(image, options[name], power, name)
            image = _containers.resolved(image)
            options = with_companions(image, options)
            _run.check_options(options)
            axes = options.get("axes")
            inputs = Inputs(Path(folder), image, axes if _containers.is_data_array(image) else None)
            if inputs.axes is not None:
                options["axes"] = "".join(_containers.letters_of(image, axes).values())
            for name in options:
                if OPTIONS[command][name].kind == "image":
                    options[name] = inputs.name(name, options[name])
            words = [command, *_options.words(command, options)]
            if command == "deconvolve":
                names = (inputs.name(*named) for named in name_psfs(psf))
                words.append("--psf=" + "+".join(names))
            words += ["--", inputs.name("image", image)]
        try:
            result = _run.run(Command(words, inputs.held, comm=comm), options)
        except ValueError as error:
            if Path(folder, STARS_FILE).exists():
                error.args = (_tables.reword(str(error), Path(folder, STARS_FILE)),)
            raise
    if result is not None:
        result._layout = layout_of(image, axes, result)
    return result


def cropped_coordinates(image: Any, letters: dict[Any, str], result: Result) -> Any:  # noqa: ANN401
    with result.open() as file:
        facts = dict(file["observed_data"].attrs)
    if "crop_start" not in facts:
        return image.coords
    starts = dict(zip("XYZ", facts["crop_start"].astype(int), strict=True))
    ranges = {
        name: slice(starts.get(stored, 0), starts.get(stored, 0) + int(size))
        for name, stored, size in zip(
            sorted(letters, key=lambda name: "SYX".find(letters[name])),
            facts["axes"],
            facts["axis_sizes"],
            strict=True,
        )
    }
    return image.isel(ranges).coords


def layout_of(image: Any, axes: str | None, result: Result) -> _arrays.Layout:  # noqa: ANN401
    layout = _arrays.Layout(tuple(getattr(image, "shape", ())))
    if _containers.is_data_array(image):
        letters = _containers.letters_of(image, axes)
        layout.order = [image.dims.index(name) for name in letters]
        layout.dimensions = image.dims
        coordinates = cropped_coordinates(image, letters, result)
        layout.coordinates = {name: own for name, own in coordinates.items() if own.ndim < 2}
    elif axes and axes.endswith("SYX"):
        layout.order = [*range(len(axes) - 3), len(axes) - 2, len(axes) - 1, len(axes) - 3]
    return layout


def name_psfs(psf: object) -> list[tuple[str, object]]:
    """A tuple holds a PSF for each channel, unless its items are the rows of a single PSF."""
    if isinstance(psf, tuple) and all(
        isinstance(p, str | os.PathLike) or np.ndim(p) > 1 for p in psf
    ):
        return [(f"psf{channel}", own) for channel, own in enumerate(psf)]
    return [("psf", psf)]


@overload
def denoise(
    image: Image, *, comm: Communicator = None, **options: Unpack[DenoiseOptions]
) -> Result: ...
@overload
def denoise(
    image: Image,
    *,
    dry_run: Literal[True],
    comm: Communicator = None,
    **options: Unpack[DenoiseOptions],
) -> None: ...
@_options.documented
def denoise(image: Image, *, comm: Communicator = None, **options: Any) -> Result | None:
    """Removes the noise from an image, and gives an error bar for every pixel.

    The result's `mean` is the restored image, and its `std` holds the error bars.

    `image` is an array, a masked array, a CCDData, a DataArray or a file's name, as is each option
    that takes an image. NaN pixels count as missing. Bad input raises ValueError.

    To share the run between MPI ranks, give an mpi4py communicator as `comm`. All its ranks must
    make the same call, and all get the result.
    """
    return restore("denoise", image, None, comm, options)


@overload
def deconvolve(
    image: Image, psf: Image, *, comm: Communicator = None, **options: Unpack[DeconvolveOptions]
) -> Result: ...
@overload
def deconvolve(
    image: Image,
    psf: Image,
    *,
    dry_run: Literal[True],
    comm: Communicator = None,
    **options: Unpack[DeconvolveOptions],
) -> None: ...
@_options.documented
def deconvolve(
    image: Image, psf: Image, *, comm: Communicator = None, **options: Any
) -> Result | None:
    """Removes the blur and the noise from an image or a volume, and gives error bars.

    `psf` is the point-spread function. Give an image, a shape such as "gaussian:1.5", a tuple with
    a PSF for each channel, or "stars" to infer it from the frame's stars.

    `stars` takes "auto", "none", or a list of stars. A list is a file's name, an N x 2 array of x
    and y, a SkyCoord, or a table or dict with the columns x and y, or ra and dec.

    For `image`, `comm` and the result, see `denoise`.
    """
    return restore("deconvolve", image, psf, comm, options)
