"""Operators and scenes for `reconstruct`, and Gibbs samplers that owe nothing to the program."""

import numpy as np
import pywt
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg
from skimage import data, transform


def phantom(side):
    """Shepp and Logan's, from 0 to 1."""
    return transform.resize(data.shepp_logan_phantom(), (side, side), anti_aliasing=True)


def projections(side, count):
    """Parallel beams at even angles. Each pixel is shared between its two nearest bins."""
    bins = 2 * int(np.ceil(side / np.sqrt(2))) + 1
    y, x = (axis.ravel() - (side - 1) / 2 for axis in np.indices((side, side)))
    views = []
    for angle in np.arange(count) * np.pi / count:
        low, share = np.divmod(x * np.cos(angle) - y * np.sin(angle) + bins // 2, 1)
        where = np.r_[low, low + 1].astype(int), np.tile(np.arange(side * side), 2)
        views.append(sparse.csr_array((np.r_[1 - share, share], where), (bins, side * side)))
    return sparse.vstack(views, "csr")


def fourier_mask(shape, share, seed=0):
    """Random frequencies, of which the low ones are the likeliest. The origin is first."""
    radius = np.sqrt(sum(f**2 for f in np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")))
    order = np.random.default_rng(seed).random(shape) * (0.03 + radius) ** 2 * (radius > 0.04)
    return order <= np.quantile(order, share)


def k_space(image, mask, sigma, seed=0):
    noise = np.random.default_rng(seed).standard_normal((2, *image.shape))
    return mask * (np.fft.fftn(image, norm="ortho") + sigma * (noise[0] + 1j * noise[1]))


def fourier_rows(mask):
    """The same operator as a complex matrix."""
    basis = np.eye(mask.size).reshape(-1, *mask.shape)
    return np.fft.fftn(basis, axes=range(1, basis.ndim), norm="ortho")[:, mask].T


def differences(shape):
    """A matrix for each axis, with a row of zeros at the last pixel."""
    matrices = []
    for axis, length in enumerate(shape):
        one = sparse.diags_array(
            [np.r_[-np.ones(length - 1), 0], np.ones(length - 1)], offsets=[0, 1]
        )
        before, after = (
            sparse.eye_array(int(np.prod(s))) for s in (shape[:axis], shape[axis + 1 :])
        )
        matrices.append(sparse.kron(sparse.kron(before, one), after, "csr"))
    return matrices


def wavelet_matrix(shape, wavelet, levels):
    basis = np.eye(np.prod(shape)).reshape(-1, *shape)
    first, *details = pywt.wavedec2(basis, wavelet, "periodization", levels)
    bands = [first, *(band for level in details for band in level)]
    return np.concatenate([band.reshape(len(basis), -1) for band in bands], 1).T


def gibbs(solve, analyse, start, scale, draws, seed=0):
    """Draws under the prior exp(-sum |analyse(x)| / scale), where | | is the norm along axis 0.

    That is a mixture of Gaussians whose precisions, given x, are inverse Gaussian (Park and
    Casella, 2008). solve(precisions, random, x) draws x given them.
    """
    random, x, kept = np.random.default_rng(seed), start, []
    for _ in range(draws + draws // 10):
        norms = np.linalg.norm(analyse(x), axis=0)
        x = solve(random.wald(1 / (scale * np.maximum(norms, 1e-6 * scale)), scale**-2), random, x)
        kept.append(x)
    return np.array(kept[-draws:])


def gibbs_by_cholesky(matrix, values, sigma, parts, scale, draws, seed=0):
    """For a small problem. `parts` are the prior's matrices, whose rows are grouped by position."""
    weighted = sparse.csr_array(matrix).toarray() / np.reshape(sigma, (-1, 1))
    normal, pull = (weighted.conj().T @ weighted).real, (weighted.conj().T @ (values / sigma)).real

    parts = [sparse.csr_array(part).toarray() for part in parts]

    def solve(precisions, random, _):
        factor = linalg.cholesky(normal + sum(p.T @ (p * precisions[:, None]) for p in parts))
        whitened = linalg.solve_triangular(factor, pull, trans="T")
        return linalg.solve_triangular(factor, whitened + random.standard_normal(len(pull)))

    start = np.random.default_rng(seed).normal(0, scale, len(pull))
    return gibbs(solve, lambda x: [part @ x for part in parts], start, scale, draws, seed)


def solve_by_gradients(product, right, diagonal, start):
    shape = (len(start),) * 2
    scaling = LinearOperator(shape, lambda v: v / diagonal)
    residual = right - product(start)
    return start + cg(LinearOperator(shape, product), residual, rtol=1e-5, M=scaling)[0]


def gibbs_for_projections(matrix, values, sigma, shape, scale, draws):
    """Under anisotropic total variation. Each draw solves a perturbed least-squares problem."""
    steps, weighted = sparse.vstack(differences(shape), "csr"), matrix / sigma
    adjoint, own = weighted.T.tocsr(), (weighted * weighted).sum(axis=0)

    def solve(precisions, random, x):
        prior = (steps.T @ (steps * precisions[:, None])).tocsr()
        right = adjoint @ (values / sigma + random.standard_normal(len(values)))
        right += steps.T @ (np.sqrt(precisions) * random.standard_normal(len(precisions)))
        return solve_by_gradients(
            lambda v: adjoint @ (weighted @ v) + prior @ v, right, own + prior.diagonal(), x
        )

    start = np.random.default_rng(0).normal(0, scale, matrix.shape[1])
    return gibbs(solve, lambda x: [steps @ x], start, scale, draws).reshape(-1, *shape)


def gibbs_for_k_space(values, mask, sigma, basis, scale, draws):
    """Likewise, of the coefficients in an orthonormal `basis`, which is a sparse matrix."""
    synthesis = basis.T.tocsr()

    def back(spectrum):
        return basis @ np.fft.ifft2(mask * spectrum, norm="ortho").real.ravel() / sigma**2

    def normal(c):
        return back(np.fft.fft2((synthesis @ c).reshape(mask.shape), norm="ortho"))

    def solve(precisions, random, c):
        noise = random.standard_normal((3, *mask.shape))
        right = back(values + sigma * (noise[0] + 1j * noise[1]))
        right += np.sqrt(precisions) * noise[2].ravel()
        diagonal = precisions + mask.mean() / sigma**2
        return solve_by_gradients(lambda v: normal(v) + precisions * v, right, diagonal, c)

    kept = gibbs(solve, lambda c: [c], back(values) * sigma**2, scale, draws)
    return (kept @ basis).reshape(-1, *mask.shape)
