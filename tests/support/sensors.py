"""Simulated sCMOS cameras, and the specks that their noisy pixels leave."""

from dataclasses import dataclass

import numpy as np
from program import save
from scipy import ndimage


@dataclass
class Camera:
    offset: np.ndarray
    gain: np.ndarray
    read_noise: np.ndarray

    @classmethod
    def make(cls, shape, seed=0, pattern=1.0):
        """Most pixels have about 1.2 electrons of read noise, and one in 25 has from 2.5 to 15.
        `pattern` scales the scatter of the offsets and gains."""
        random = np.random.default_rng(seed)
        columns = random.standard_normal((2, shape[-1]))
        read_noise = 1.2 * np.exp(0.2 * random.standard_normal(shape))
        tail = 2.5 * 6 ** (random.random(shape) ** 2)
        return cls(
            100 + pattern * (1.5 * random.standard_normal(shape) + columns[0]),
            0.45 * (1 + pattern * (0.03 * random.standard_normal(shape) + 0.02 * columns[1])),
            np.where(random.random(shape) < 0.04, tail, read_noise),
        )

    @property
    def noisy(self):
        return self.read_noise > 4

    def expose(self, photons, seed=0):
        random = np.random.default_rng(seed)
        electrons = random.poisson(photons) + self.read_noise * random.standard_normal(
            photons.shape
        )
        return self.offset + electrons / self.gain

    def darks(self, count, seed=99):
        return self.expose(np.zeros((count, *self.offset.shape)), seed)

    def truth(self, photons):
        """In the units of a result."""
        return self.offset.mean() + photons / self.gain.mean()

    def maps(self, *names):
        """As options; by default, all three."""
        return {name: save(f"{name}.h5", getattr(self, name)) for name in names or vars(self)}

    def numbers(self):
        read_noise = np.sqrt(np.mean(self.read_noise**2))
        return {"offset": self.offset.mean(), "gain": self.gain.mean(), "read_noise": read_noise}


def specks(result):
    """The pixels that are over 5 of their own error bars from the median of the 3 x 3 around."""
    mean = result["estimate/mean"]
    around = ndimage.median_filter(mean, (1,) * (mean.ndim - 2) + (3, 3))
    return np.abs(mean - around) > 5 * result["estimate/std"]
