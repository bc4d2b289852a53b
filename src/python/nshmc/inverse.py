"""The posterior of an image that was seen through a linear operator."""

from __future__ import annotations

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from nshmc import _arrays, _operators, _options, _run
from nshmc._call import Command
from nshmc._keywords import OPTIONS, ReconstructOptions
from nshmc._types import Communicator, Image
from nshmc.images import Inputs
from nshmc.result import Result

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class FourierMask:
    """The operator `numpy.fft.fftn(image, norm="ortho")[mask]`, as in MRI.

    `mask` has the image's shape, and is true where a frequency was sampled. The zero frequency is
    at index 0, so apply `numpy.fft.ifftshift` to a mask and data that have it in the centre.

    The data are either the sampled values alone, or an array of the mask's shape whose other
    values are ignored.
    """

    mask: Image


def name_of(inputs: Inputs, keyword: str, given: object) -> str:
    if keyword == "regions" or isinstance(given, str | os.PathLike):
        return inputs.name(keyword, given)
    values = _operators.as_pairs(keyword, given)[0]
    inputs.held.append(_arrays.hold(f"<{keyword}>", _arrays.Labelled(values)))
    return f"<{keyword}>"


def prepare(
    data: Image,
    operator: object,
    inputs: Inputs,
    options: dict[str, Any],
) -> tuple[Command, list[BaseException]]:
    if np.ndim(options.get("sigma", 0)) > 0:
        if "noise_map" in options:
            raise ValueError("sigma and noise_map both give the noise; remove one of them")
        options["noise_map"] = options.pop("sigma")
    for name in options:
        if OPTIONS["reconstruct"][name].kind == "image":
            options[name] = name_of(inputs, name, options[name])
    words = ["reconstruct", *_options.words("reconstruct", options)]
    command = Command(words, inputs.held)
    raised: list[BaseException] = []
    if isinstance(operator, FourierMask):
        words.append("--fourier-mask=" + name_of(inputs, "mask", operator.mask))
    elif isinstance(operator, str | os.PathLike):
        words.append("--matrix=" + os.fsdecode(operator))
    else:
        is_file = isinstance(data, str | os.PathLike)
        values, is_complex = (None, False) if is_file else _operators.as_pairs("data", data)
        lent, command.operator = _operators.lend(operator, values, is_complex)
        command.operator.owner, raised = lent, lent.raised
    words += ["--", name_of(inputs, "data", data)]
    return command, raised


@overload
def reconstruct(
    data: Image,
    operator: object,
    *,
    comm: Communicator = None,
    **options: Unpack[ReconstructOptions],
) -> Result: ...
@overload
def reconstruct(
    data: Image,
    operator: object,
    *,
    dry_run: Literal[True],
    comm: Communicator = None,
    **options: Unpack[ReconstructOptions],
) -> None: ...
@_options.documented
def reconstruct(
    data: Image, operator: object, *, comm: Communicator = None, **options: Any
) -> Result | None:
    """The posterior of a real image, given `data = operator @ image.ravel() + noise`.

    `operator` is an array, a SciPy sparse matrix, a LinearOperator with `rmatvec`, a FourierMask,
    or the name of a matrix's file. `data` may have any shape, and is complex if the operator is.
    `sigma` may be an array with a noise level for each datum. For `comm` and the result, see
    `denoise`.
    """
    with tempfile.TemporaryDirectory(prefix="nshmc-") as folder:
        with _run.together(comm):
            options = _options.given("reconstruct", options)
            _run.check_options(options)
            command, raised = prepare(data, operator, Inputs(Path(folder), None, None), options)
        command.comm = comm
        try:
            return _run.run(command, options)
        except RuntimeError:
            if raised:
                raise raised[0] from None
            raise
