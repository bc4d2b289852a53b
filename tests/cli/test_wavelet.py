"""The transform against PyWavelets."""

import subprocess

import numpy as np
import pytest
import pywt
from oracles import coefficients
from program import BUILD

WAVELETS = [
    "haar",
    *(f"db{n}" for n in range(2, 11)),
    *(f"sym{n}" for n in range(4, 11)),
    *(f"coif{n}" for n in range(1, 4)),
]
pytestmark = [pytest.mark.filterwarnings("ignore:Level value"), pytest.mark.sanitize]


def transform(image, levels, basis=0):
    words = [BUILD / "tests/transform", *image.shape, levels, basis, *WAVELETS]
    output = subprocess.check_output(list(map(str, words)), input=image.tobytes(), timeout=60)
    return dict(zip(WAVELETS, np.frombuffer(output).reshape(len(WAVELETS), -1), strict=True))


@pytest.mark.parametrize(("shape", "levels"), [((64, 96), 4), ((8, 8), 3), ((6, 202), 1)])
def test_coefficients_are_those_of_periodization(shape, levels):
    image = np.random.default_rng(0).standard_normal(shape)
    for wavelet, ours in transform(image, levels).items():
        np.testing.assert_allclose(ours, coefficients(image, wavelet, levels), atol=1e-9)


@pytest.mark.parametrize("shape", [(1, 64), (64, 1)])
def test_a_line_gets_the_one_dimensional_transform(shape):
    image = np.random.default_rng(1).standard_normal(shape)
    for wavelet, ours in transform(image, 3).items():
        theirs = pywt.wavedec(image.ravel(), wavelet, "periodization", 3)
        np.testing.assert_allclose(ours, np.concatenate(theirs), atol=1e-9)


def test_a_shifted_basis_is_the_transform_of_the_shifted_image():
    image = np.random.default_rng(2).standard_normal((32, 48))
    moved = np.roll(image, (-15, -34), (0, 1))
    for wavelet, ours in transform(image, 4, basis=3).items():
        theirs = coefficients(moved, wavelet, 4)
        np.testing.assert_allclose(np.sort(ours), np.sort(theirs), atol=1e-9)
