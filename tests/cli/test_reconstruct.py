"""`reconstruct`: its files, its runs, and what it says of them."""

import gzip
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from inverse_problems import fourier_mask, k_space, phantom, projections
from oracles import noisy
from program import read, reconstruct, run, summary
from scipy import ndimage, sparse
from verdicts import assert_same_run

TRUTH = phantom(24)
MATRIX = projections(24, 12)
SINOGRAM = noisy(MATRIX @ TRUTH.ravel(), 0.1).reshape(12, -1)
MASK = fourier_mask(TRUTH.shape, 0.4)
K_SPACE = k_space(TRUTH, MASK, 0.02)
CT = {"matrix": MATRIX, "size": "24,24"}
BRIEF = {"warmup": 0, "draws": 1, "chains": 1}


def applied(matrix, columns, data):
    """The least-squares image, which for a small matrix of full rank is exact."""
    options = {"sigma": 1e-4, "lambda": 1, "precision": "double", "size": f"1,{columns}"}
    return reconstruct(data, matrix=matrix, **options, **BRIEF)["observed_data/image"].ravel()


@pytest.mark.sanitize
@pytest.mark.parametrize("kind", [np.float32, complex])
def test_every_form_of_a_matrix_is_read(kind):
    random, image = np.random.default_rng(0), np.arange(1.0, 7)
    values = random.integers(-3, 4, (8, 6, 2)) * (random.random((8, 6, 1)) < 0.6)
    matrix = (values @ [1, 1j] if kind is complex else values[..., 0]).astype(kind) + 4 * np.eye(
        8, 6
    )
    for form in ("csr", "csc", "coo", "dia"):
        sparse.save_npz(form, sparse.coo_array(matrix).asformat(form), compressed=form != "csc")
    sparse.save_npz("bsr", sparse.bsr_matrix(matrix, blocksize=(2, 3)))
    scipy.io.mmwrite("array.mtx", matrix)
    scipy.io.mmwrite("listed.mtx", sparse.coo_array(matrix))
    Path("packed.mtx.gz").write_bytes(gzip.compress(Path("listed.mtx").read_bytes()))
    np.save("fortran.npy", np.asfortranarray(matrix.astype(matrix.dtype.newbyteorder())))
    np.savez("alone.npz", matrix)
    for path in sorted(Path().iterdir()):
        np.testing.assert_allclose(applied(path, 6, matrix @ image), image, 1e-3, err_msg=str(path))


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("coordinate pattern symmetric\n2 2 2\n1 1\n2 1", [[1, 1], [1, 0]]),
        ("COORDINATE Integer General\r\n% a\r\n\r\n2 2 3\r\n1 1 1\r\n1\t1  2\r\n2 2 1\r\n",
         [[3, 0], [0, 1]]),
        ("array real skew-symmetric\n2 2\n2.5D0\n", [[0, -2.5], [2.5, 0]]),
        ("array complex hermitian\n2 2\n1 0\n2 3\n4 0\n", [[1, 2 - 3j], [2 + 3j, 4]]),
    ],
)  # fmt: skip
def test_matrix_markets_symmetries_and_spellings(text, matrix):
    Path("a.mtx").write_text("\ufeff%%MatrixMarket matrix " + text, newline="")
    np.testing.assert_allclose(applied("a.mtx", 2, np.array(matrix) @ [1.0, 2]), [1, 2], 1e-3)


def test_data_are_read_from_any_file_and_in_any_shape():
    tifffile.imwrite("sinogram.tif", SINOGRAM)
    scipy.io.mmwrite("column.mtx", SINOGRAM.reshape(-1, 1))
    for data in ("sinogram.tif", "column.mtx", SINOGRAM.ravel(), np.asfortranarray(SINOGRAM)):
        found = reconstruct(data, **CT, **BRIEF)["observed_data/data"]
        np.testing.assert_array_equal(found, SINOGRAM.ravel())
    pairs = np.stack([K_SPACE.real, K_SPACE.imag], -1)
    for data in (np.where(MASK, K_SPACE, np.nan), K_SPACE[MASK].astype(np.complex64), pairs):
        result = reconstruct(data, fourier_mask=255 * MASK.astype(np.uint8), **BRIEF)
        np.testing.assert_allclose(result["observed_data/data"], pairs[MASK].ravel(), 1e-6)


def with_one(values, value):
    changed = np.array(values, np.result_type(values, value))
    changed.flat[5] = value
    return changed


@pytest.mark.sanitize
@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (SINOGRAM, {}, "either --matrix or --fourier-mask"),
        (SINOGRAM, {"matrix": MATRIX}, "--size, such as 24,24"),
        (SINOGRAM, CT | {"size": "24"}, "Y,X or Z,Y,X"),
        (SINOGRAM, CT | {"size": "24,25"}, "576 columns, and --size 24,25 makes 600"),
        (SINOGRAM, CT | {"matrix": MATRIX.T}, "transpose it"),
        (SINOGRAM[1:], CT, "385 data, and the operator has 420 rows"),
        (SINOGRAM + 0j, CT, "data are complex, and the matrix is real"),
        (with_one(SINOGRAM, np.nan), CT, "NaN at index 5"),
        (0 * SINOGRAM, CT, "all zero"),
        (SINOGRAM, CT | {"matrix": 0 * MATRIX}, "operator is zero"),
        (SINOGRAM, CT | {"matrix": with_one(MATRIX.toarray(), np.nan)}, "NaN in row 0, column 5"),
        (SINOGRAM, CT | {"noise_map": np.ones(SINOGRAM.T.shape)}, "must have the data's"),
        (SINOGRAM, CT | {"noise_map": with_one(1 + 0 * SINOGRAM, 0)}, "holds 0 for datum 5"),
        (SINOGRAM, CT | {"noise": "poisson"}, "counts cannot be negative"),
        (SINOGRAM**2, CT | {"noise": "poisson", "prior": "tv"}, "--prior curvature"),
        (SINOGRAM**2, CT | {"noise": "poisson", "matrix": -MATRIX}, "negative entries"),
        (SINOGRAM, CT | {"accept": "coordinate"}, "needs --prior wavelet"),
        (SINOGRAM, CT | {"levels": 2}, "--levels belongs to --prior wavelet"),
        (K_SPACE.real, {"fourier_mask": MASK}, "the data are real"),
        (K_SPACE.reshape(12, 48), {"fourier_mask": MASK}, "12 x 48, and the mask is 24 x 24"),
        (K_SPACE, {"fourier_mask": with_one(MASK, 0.5)}, "holds 0.5"),
        (K_SPACE, {"fourier_mask": MASK, "size": "8,8"}, "the mask has the image's shape"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, options, cause):
    assert cause in reconstruct(data, **options, status=2)["log"]
    assert not list(Path().glob("out*"))


def test_damaged_matrices_are_refused_on_all_ranks():
    sparse.save_npz("whole.npz", MATRIX)
    whole, header = (
        Path("whole.npz").read_bytes(),
        b"%%MatrixMarket matrix coordinate real general\n",
    )
    for contents, cause in [
        (whole[:-30], "cut short"),
        (whole[:300] + bytes(50) + whole[350:], "damaged"),
        (header + b"2 2 3\n1 1 1\n", "1 entries, and its header says 3"),
        (header + b"2 2 1\n0 1 1\n", "line 3: an index is 0"),
        (header + b"2 2 1\n3 1 1\n", "row 2, column 0"),
        (header + b"2 2 1\n1 1 1,5\n", "decimal point"),
        (b"1 2\n3 4\n", "not a .npy, .npz or Matrix Market file"),
    ]:
        Path("a").write_bytes(contents)
        options = CT | {"matrix": "a", "ranks": 2 if "header" in cause else 1}
        assert cause in reconstruct(SINOGRAM, **options, status=2)["log"]


@pytest.mark.parametrize(
    ("data", "options", "warning"),
    [
        (SINOGRAM.T, CT, "in the operator's order"),
        (SINOGRAM, CT | {"sigma": 0.03}, "times as large as the noise"),
        (np.fft.fftshift(K_SPACE), {"fourier_mask": np.fft.fftshift(MASK)}, "ifftshift"),
        (K_SPACE, {"fourier_mask": np.roll(MASK, 3, 0) | MASK}, "hold exactly 0"),
        (K_SPACE * np.exp(0.5j), {"fourier_mask": MASK}, "remove any phase"),
        (SINOGRAM, CT | {"step_size": 5}, "unstable"),
        (noisy(TRUTH, 0.1), CT | {"matrix": sparse.eye_array(576)}, "give --sigma"),
        (np.fft.fft2(noisy(TRUTH, 0.1)), {"fourier_mask": MASK}, "give --sigma"),
    ],
)
def test_the_usual_mistakes_get_a_warning(data, options, warning):
    assert warning in reconstruct(data, **options, draws=40)["@warnings"]


def test_an_outlier_is_named_and_flagged_and_can_be_left_out():
    spoilt, weights = SINOGRAM.copy(), np.full(SINOGRAM.shape, 100.0)
    spoilt[3, 17] += 20
    result = reconstruct(spoilt, **CT, sigma=0.1, draws=40)
    ray = MATRIX[[3 * 35 + 17]].toarray().reshape(TRUTH.shape) > 0.5
    assert "index 122 (" in result["@warnings"] and result["estimate@fits"] == 0
    flagged = result["estimate/flags"] == 8
    assert flagged[ray].all() and ndimage.distance_transform_edt(~ray)[flagged].max() < 5
    spoilt[3, 17], weights[3, 17] = np.nan, 0
    result = reconstruct(spoilt, **CT, weight_map=weights)
    assert result["estimate@fits"] == 1 and not result["@warnings"]
    assert abs(result["estimate/predicted_data"][122] - SINOGRAM[3, 17]) < 1


def test_unseen_pixels_are_flagged_and_an_unseen_level_is_held():
    seen = np.random.default_rng(0).random(TRUTH.size) < 0.7
    options = {"size": "24,24", "sigma": 0.05, "draws": 20}
    result = reconstruct(
        TRUTH.ravel()[seen], matrix=sparse.eye_array(576, format="csr")[seen], **options
    )
    np.testing.assert_array_equal(result["estimate/flags"].ravel() & 1, ~seen)
    result = reconstruct(
        K_SPACE, fourier_mask=MASK & (np.arange(576).reshape(24, 24) > 0), **options
    )
    assert "held fixed" in result["@warnings"] and abs(result["estimate/mean"].mean()) < 1e-5


@pytest.mark.parametrize("prior", ["tv", "tv-isotropic", "wavelet", "curvature"])
def test_each_prior_beats_zero_filling_in_any_units(prior):
    result = reconstruct(K_SPACE, fourier_mask=MASK, prior=prior)
    errors = [np.std(result[name] - TRUTH) for name in ("estimate/mean", "observed_data/image")]
    assert errors[0] < 0.9 * errors[1] and not result["@warnings"]
    tiny = reconstruct(2.0**-100 * K_SPACE, fourier_mask=MASK, prior=prior)
    np.testing.assert_allclose(
        2.0**100 * tiny["estimate/std"].mean(), result["estimate/std"].mean(), 0.05
    )


def test_a_volumes_regions_resolution_exports_and_report():
    truth = np.stack([phantom(12)[:, 1:] * (1 + z) for z in range(5)])
    mask, labels = fourier_mask(truth.shape, 0.5), np.zeros(truth.shape, np.uint8)
    labels[1:3, 4:8, 3:6] = 7
    options = {"fourier_mask": mask, "regions": labels, "draws": 30, "save_every": 1}
    plain = reconstruct(k_space(truth, mask, 0.05), **options)
    draws = plain["draws/image"][:, :, 0]
    sums = draws[..., labels > 0].sum(axis=-1)
    np.testing.assert_allclose(plain["posterior/region_sum"].squeeze(), sums, 1e-6)
    np.testing.assert_allclose(plain["estimate/mean"], draws.mean(axis=(0, 1)), atol=1e-6)
    predicted = np.fft.fftn(draws[:, ::5].mean(axis=(0, 1)), norm="ortho")[mask]
    np.testing.assert_allclose(plain["estimate/predicted_data"], predicted.view(float), atol=1e-4)
    smooth = reconstruct(k_space(truth, mask, 0.05), **options, resolution=2, image="mean.tif")
    due = ndimage.gaussian_filter(plain["estimate/mean"], 2 / np.sqrt(8 * np.log(2)))
    np.testing.assert_allclose(tifffile.imread("mean.tif"), due, atol=1e-4)
    np.testing.assert_allclose(smooth["estimate/predicted_data"], plain["estimate/predicted_data"])
    run("report", "out.h5", output="page.html", env={"NSHMC_PYTHON": sys.executable})
    page = Path("page.html").read_text()
    assert all(words in page for words in ("Least-squares image", "a Fourier mask", "approximate"))
    Path("again.ini").write_text(smooth["@config"])
    run("reconstruct", config="again.ini", output="again.h5")
    assert_same_run(smooth, read("again.h5"))


@pytest.mark.sanitize
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (SINOGRAM, CT | {"prior": "wavelet", "bases": 2}),
        (np.round(9 * MATRIX @ TRUTH.ravel()), CT | {"noise": "poisson", "accept": "joint"}),
        (K_SPACE, {"fourier_mask": MASK, "prior": "wavelet", "bases": 2}),
    ],
)
def test_a_run_that_is_stopped_and_moved_has_the_same_bits(data, options):
    options = options | {"warmup": 12, "draws": 6, "leapfrog_steps": 6, "threads": 1}
    whole = reconstruct(data, **options, checkpoint_every=0)
    Path("out.h5").unlink()
    for ranks in (2, 1, 1, 1, 1, 1, 1, 1, 1, 1):
        reconstruct(data, **options, ranks=ranks, resume=True, time_limit=1e-9, status=75)
    assert summary("out.h5.ckpt")["progress"] > 0
    assert_same_run(whole, reconstruct(data, **options, resume=True))


def test_a_checkpoint_is_not_resumed_with_another_operator():
    reconstruct(SINOGRAM, **CT, time_limit=1e-9, status=75)
    sparse.save_npz("matrix.npz", 2 * MATRIX)
    words = ["reconstruct", "data.npy", "--matrix=matrix.npz", "--size=24,24", "--resume"]
    assert "operator" in run(*words, output="out.h5", status=2).stderr


@pytest.mark.parametrize("prior", ["tv-isotropic", "wavelet", "curvature"])
def test_threads_give_the_same_bits(prior):
    matrix = projections(190, 2)
    options = {"matrix": matrix, "size": "190,190", "prior": prior, "bases": 1}
    options |= {"chains": 1, "warmup": 8, "draws": 2}
    data = noisy(matrix @ phantom(190).ravel(), 0.3)
    assert_same_run(*(reconstruct(data, **options, threads=count) for count in (1, 3)))
