"""Restored images with error bars, and chains from densities with kinks.

result = nshmc.denoise(array)
result.mean, result.std, result.interval(0.9), result.warnings
"""

from nshmc import terms
from nshmc._types import RunWarning, Stopped
from nshmc.energy import Energy, sample
from nshmc.images import deconvolve, denoise
from nshmc.inverse import FourierMask, reconstruct
from nshmc.result import Result, load

__version__ = "1.2.0"

__all__ = [
    "Energy",
    "FourierMask",
    "Result",
    "RunWarning",
    "Stopped",
    "deconvolve",
    "denoise",
    "load",
    "reconstruct",
    "sample",
    "terms",
]
