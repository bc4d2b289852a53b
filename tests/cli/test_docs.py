"""The manual's commands and Python run and do what it says, and its links lead somewhere."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.table import Table
from oracles import lasso_by_gibbs
from program import COMMANDS, ROOT, read, run
from scipy import ndimage
from verdicts import assert_expectations, batches

from manual import blocks, follow, run_commands, run_python

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


def error(path, truth):
    return np.std(
        np.float64(fits.getdata(path) if "fits" in path else tifffile.imread(path)) - truth
    )


def test_the_first_steps_and_then_the_post_processing():
    assert "warning:" not in run_commands("docs/tutorial.md")
    assert error("denoised.fits", fits.getdata("clean.fits")) < 5
    run_python("".join(blocks("docs/post-processing.md", "python")))


def test_a_frame_and_a_movie():
    said = follow("docs/frames.md", frames=(96, 6))
    assert "noise        Poisson" in said and "warning:" not in said
    for noisy, restored in [("frame", "denoised.tif"), ("movie", "clean.tif")]:
        truth = tifffile.imread(f"{noisy}-truth.tif")
        assert error(restored, truth) < 0.5 * error(f"{noisy}.tif", truth)
    rows, cells = Table.read("brightness.csv"), tifffile.imread("cells.tif")
    sums = [truth[row["plane"]][cells == row["label"]].sum() for row in rows]
    assert len(rows) == 12 and np.all(abs(rows["flux"] - sums) < 4 * rows["flux_sd"])


def test_a_z_stack():
    said = follow("docs/z-stacks.md", stack=(20, 8))
    assert "as a volume" in said and "<img" in Path("stack.html").read_text()
    truth = ndimage.gaussian_filter(tifffile.imread("stack-truth.tif"), 2 / 2.355)
    assert error("sharp.tif", truth) < 0.5 * error("stack.tif", truth)


def test_a_star_field_and_then_astropy():
    follow("docs/star-fields.md", stars=(48, 8))
    truth, forced = Table.read("field-truth.csv"), Table.read("forced.csv")
    assert np.all(abs(forced["flux"] - [*truth["flux"], 0]) < 4 * forced["flux_sd"])
    run_commands("docs/other-programs.md")
    check = """
assert abs(stars["x"][0] - Table.read("field-truth.csv")["x"][0]) < 0.1
assert abs(places.ra.deg - stars["ra"]).max() < 1e-8 and image.unit == "adu" """
    run_python("".join(blocks("docs/other-programs.md", "python")) + check)


def test_a_drizzled_and_an_x_ray_frame():
    said = follow("docs/drizzled.md", drizzled=(80,), xray=(40,))
    assert "(from the blank sky)" in said and "Poisson, gain 1 " in said
    for table, scene, circles in [
        ("fluxes", "drizzled", "galaxies"),
        ("sources", "counts", "sources"),
    ]:
        truth = fits.getdata(f"{scene}-truth.fits")
        y, x = 1 + np.indices(truth.shape)
        found = re.findall(r"circle\((.*),(.*),(.*)\)", Path(f"{circles}.reg").read_text())
        sums = [truth[np.hypot(x - a, y - b) <= r].sum() for a, b, r in np.array(found, float)]
        rows = Table.read(f"{table}.csv")
        assert np.all(abs(rows["flux"] - sums) < 4 * rows["flux_sd"])


def test_a_cluster():
    follow("docs/clusters.md", large=(96,))
    assert error("mean.fits", fits.getdata("large-truth.fits")) < 5
    assert np.allclose(read("trial.h5")["estimate/mean"], fits.getdata("mean.fits"), atol=1e-3)


def test_the_lasso_finds_park_and_casellas_median_and_agrees_with_their_gibbs_sampler(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    page = {}
    exec(blocks("docs/energies.md", "python")[0], page)
    ours, theirs = batches(page["chains"]), lasso_by_gibbs(page["X"], page["y"], 200, 500)
    assert abs(np.median(ours[..., 2]) - 522.8) < 8
    assert_expectations(ours, theirs.mean((0, 1)))
    assert_expectations((ours - theirs.mean((0, 1))) ** 2, theirs.var((0, 1)))


def test_mri_and_tomography_in_ten_lines_each_and_from_files():
    check = """
assert not result.warnings and np.std(result.mean - image) < 0.085
assert np.mean(np.abs(result.mean - image) < 1.645 * result.std) > 0.85
"""
    saves = [
        "np.save('k_space', k_space); np.save('mask', mask); np.save('mri', result.mean)",
        "np.save('sinogram', sinogram); sparse.save_npz('A', A); np.save('ct', result.mean)",
    ]
    for code, save in zip(blocks("docs/reconstruct.md", "python"), saves, strict=True):
        assert len(code.splitlines()) <= 10
        run_python(code + check + save)
    run_commands("docs/reconstruct.md")
    for name in ("mri", "ct"):
        assert read(f"{name}.h5")["estimate/mean"] == pytest.approx(
            np.load(f"{name}.npy"), abs=1e-5
        )


def test_the_readmes_commands_and_the_config_file():
    run("degrade", "phantom:40", psf="gaussian:1", gain=1, output="frame.fits")
    run("psf", na=1.4, wavelength=520, voxel="0.2,0.1,0.1", size="1,9,9", output="psf.fits")
    run("degrade", "phantom:40", sigma=9, output="noisy.tif")
    run_commands("README.md")
    assert "<img" in Path("report.html").read_text()
    Path("run.ini").write_text(*blocks("docs/commands.md", "ini"))
    assert "sigma 25 (given)" in run("denoise", config="run.ini", output="out.h5").stdout


def test_the_page_of_warnings_quotes_the_source_and_misses_none():
    source = "".join(path.read_text() for path in ROOT.glob("src/*/*.c"))
    source = re.sub(r'"\s*(PRId64\s*)?"', "", source)
    quotes = re.findall(r"^\| `(.*?)` \|", (ROOT / "docs/warnings.md").read_text(), re.M)
    pieces = [piece for quote in quotes for piece in quote.split("...")]
    assert [piece for piece in pieces if piece not in source] == []
    known = [max(quote.split("..."), key=len) for quote in quotes] + ["the model does not fit"]
    messages = re.findall(r'\b(?:warning_send|warn)\([^";{]*"([^"]{20,})"', source)
    assert len(messages) > 50
    assert [text for text in messages if not any(quote in text for quote in known)] == []


def test_the_manual_names_only_options_that_exist():
    helps = "".join(run(name, "--help").stdout for name in COMMANDS)
    others = {"--preset", "--build", "--install", "--prefix", "--cflags", "--libs", "--mpi"}
    for page in PAGES:
        for option in set(re.findall(r"(?<![\w!-])--[a-z][a-z0-9-]*", page.read_text())) - others:
            assert re.search(rf"{option}[ =]", helps), f"{page.name}: {option}"


def anchors(path):
    titles = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
    return [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_links():
    broken = []
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []
