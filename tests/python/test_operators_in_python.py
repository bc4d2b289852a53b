"""nshmc.reconstruct, with each kind of operator."""

import nshmc
import numpy as np
import pytest
from inverse_problems import fourier_mask, fourier_rows, k_space, phantom, projections
from oracles import noisy
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

pytestmark = pytest.mark.filterwarnings("ignore::nshmc.RunWarning")

TRUTH = phantom(12)[:, 1:]
MATRIX = projections(12, 8)[:, np.arange(144) % 12 > 0]
DATA = noisy(MATRIX @ TRUTH.ravel(), 0.1)
SHORT = {"size": TRUTH.shape, "warmup": 0, "draws": 2, "chains": 1, "precision": "double"}


def test_all_forms_of_one_operator_give_one_chain():
    mask = fourier_mask(TRUTH.shape, 0.4)
    rows, samples = fourier_rows(mask), k_space(TRUTH, mask, 0.05)[mask]
    options = SHORT | {"sigma": 0.005, "lambda_": 0.2}  # so that no start stops at the noise
    for data, operators in [
        (DATA, [MATRIX, MATRIX.tolil(), MATRIX.toarray().tolist(), aslinearoperator(MATRIX)]),
        (samples, [nshmc.FourierMask(mask), rows, sparse.coo_matrix(rows), aslinearoperator(rows)]),
    ]:
        first, *others = (nshmc.reconstruct(data, one, **options).mean for one in operators)
        assert first.shape == TRUTH.shape
        for other in others:
            np.testing.assert_allclose(other, first, atol=1e-3)


def operator(forward=lambda x: MATRIX @ x, adjoint=lambda y: MATRIX.T @ y):
    return LinearOperator(MATRIX.shape, forward, adjoint, dtype=float)


def test_an_effective_draw_costs_few_products():
    calls = []
    counted = operator(lambda x: calls.append(1) or (MATRIX @ x).astype(np.float32))
    result = nshmc.reconstruct(DATA, counted, size=TRUTH.shape, sigma=0 * DATA + 0.1, lambda_=0.1)
    assert 2 < len(calls) / np.median((result.std / result.mcse) ** 2) < 15
    assert result.predicted.shape == DATA.shape and not result.flags.any()


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (operator(adjoint=lambda y: 2.5 * MATRIX.T @ y), "adjoint is 2.5 times the transpose"),
        (operator(adjoint=lambda y: (MATRIX.T @ y)[::-1]), "adjoint is not the transpose"),
        (operator(adjoint=lambda y: MATRIX.T @ y + y[0] / 50), "adjoint is not the transpose"),
        (operator(adjoint=None), "no adjoint"),
        (operator(lambda x: MATRIX @ np.abs(x)), "not linear"),
        (operator(lambda x: MATRIX @ x * np.nan), "forward callback gave NaN"),
        (operator(lambda x: MATRIX @ x * 1j), "complex values, and the data are real"),
        (MATRIX[1:], "152 data, and the operator has 151 rows"),
        (MATRIX[:, 1:], "131 columns"),
        (MATRIX * 1j, "the matrix is complex"),
        (sparse.csr_array(np.where(MATRIX.toarray() > 0.9, np.inf, 0)), "an infinity in row"),
        (len, "must be an array of two axes"),
    ],
)
def test_a_wrong_operator_is_refused_with_its_cause(given, cause):
    with pytest.raises(ValueError, match=cause):
        nshmc.reconstruct(DATA, given, **SHORT)


def test_masked_data_are_refused_unless_they_have_no_weight():
    masked = np.ma.array(DATA, mask=np.arange(len(DATA)) == 9)
    with pytest.raises(ValueError, match=r"NaN at index 9.*noise_map"):
        nshmc.reconstruct(masked, MATRIX, **SHORT)
    result = nshmc.reconstruct(masked, MATRIX, weight_map=100 * ~masked.mask, **SHORT)
    assert np.isfinite(result.mean).all()


def test_an_exception_in_the_middle_of_a_run_comes_back():
    calls = iter(range(300))
    with pytest.raises(StopIteration):
        nshmc.reconstruct(DATA, operator(lambda x: MATRIX @ x + 0 * next(calls)), size=TRUTH.shape)
