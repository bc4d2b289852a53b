"""What the package's modules share."""

import os
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Path: TypeAlias = str | os.PathLike[str]
Image: TypeAlias = ArrayLike | Path
Stars: TypeAlias = Image | Mapping[str, ArrayLike]
Array: TypeAlias = NDArray[np.floating[Any]]
Communicator: TypeAlias = Any  # of mpi4py, which is not imported here


class Option(NamedTuple):
    flag: str
    kind: Literal["flag", "image", "value"]
    help: str


class RunWarning(UserWarning):
    """A run found that its result may be wrong, or that it will be slow. See docs/warnings.md."""


class Stopped(RuntimeError):
    """The run reached its time limit. Repeat the call with `resume=True` to go on."""
