"""The HTML report."""

import html
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from oracles import noisy, psnr, scene
from program import deconvolve, denoise, run, sample, save
from star_fields import grid, moffat

PYTHON = {"NSHMC_PYTHON": sys.executable}


def report(result="out.h5", **options):
    run("report", result, output="report.html", force=True, env=PYTHON, **options)
    return Path("report.html").read_text()


@pytest.mark.parametrize("shape", [(60, 50), (30, 30, 3), (3, 30, 30), (1, 2100)])
def test_an_image_against_its_truth(shape):
    clean = 100 + 50 * (np.indices(shape)[-2 if shape[-1] == 3 else -1] > 20)
    result = denoise(noisy(clean, 10))
    page = report(truth=save("truth.h5", clean))
    assert page.count("<img") == 7 and not re.search(r'(src|href)="(?!data:)', page)
    clean = np.moveaxis(clean, -1, 0) if shape[-1] == 3 else clean
    assert f"<td>{psnr(clean, result['estimate/mean']):.2f}</td>" in page
    held = np.abs(clean - result["estimate/mean"]) <= 1.644854 * result["estimate/std"]
    held = held[1] if shape[0] == 3 else held[:, ::3] if shape[0] == 1 else held
    assert f"<td>90%</td><td>{held.mean():.1%}</td>" in page
    assert html.escape(result["@config"]) in page


def test_stars_their_psf_and_net_fluxes():
    true = grid(5, 14, [20000, 30000, 40000], 3)
    image = noisy(100 + moffat(3, reach=7).draw((70, 70), true), 5)
    x, y = np.round(true[0, :2]).astype(int)
    image[y, x + 1] = np.nan
    labels = save("labels.h5", np.pad(np.ones((10, 10)), 30))
    result = deconvolve(image, psf="stars", sigma=5, regions=labels, chains=1, warmup=4, draws=4)
    run("export", "out.h5", field="stars", output="stars.csv")
    stars = np.sort(np.genfromtxt("stars.csv", delimiter=",", names=True), order="flux")[::-1]
    page = report()
    section = page.partition("<h2>Stars</h2>")[2].partition("</section>")[0]
    assert f"25 stars, {np.count_nonzero(stars['flags'])} with flags" in section
    assert section.count("<img") == 3 and "The next 5" in section
    rows = [re.findall("<td>(.*?)</td>", row) for row in re.findall("<tr><td>.*?</tr>", section)]
    for row, star in zip(rows, stars, strict=True):
        assert row[:2] + row[5:6] == [
            f"{star['id']:.0f}",
            f"{star['x']:.3f}",
            f"{star['flux']:.6g}",
        ]
        assert ("missing pixels" in row[-1]) == bool(int(star["flags"]) & 4)
    assert "missing pixels" in section
    net = result["posterior/region_net_flux"].mean()
    assert f"<td>region_net_flux[1]</td><td>{net:.6g}</td>" in page


def test_marks_lie_on_their_stars_and_a_long_table_is_cut():
    from nshmc.report import plots, stars

    found = np.zeros(600, [("id", int), ("x", float), ("y", float), ("flags", int)])
    found["x"], found["y"], found["flags"][:2] = np.arange(600), 30, [1, 34]
    figure, ((axes,),) = plots.make_figure(1, 1, (4, 4))
    stars.mark(figure, found, stride=3)
    marks = {kind.get_label(): kind.get_offsets().tolist() for kind in axes.collections}
    assert marks["only blended (1)"] == [[0, 10]] and marks["flagged (1)"] == [[1 / 3, 10]]
    assert len(marks["no flag (598)"]) == 598
    table = stars.tables(found)
    assert table.count("<tr><td>") == 500 and "These are 500 of 600" in table
    assert "<td>saturated, held where listed</td>" in table


def test_chains_get_a_verdict():
    sample(target="gg", shape=1.5, dim=2)
    page = report()
    assert "No sign of trouble" in page and page.count("<img") == 8
    sample(target="l1l2", sampler="rwmh", step_size=1e9, draws=50)
    assert "A chain never moved" in report()


def test_an_option_is_marked_as_code_and_the_text_around_it_stays_text():
    from nshmc.report import page

    text = "give --noise-map <b> for a--b, or --sigma"
    marked = "ive <code>--noise-map</code> &lt;b&gt; for a--b, or <code>--sigma</code>"
    assert page.paragraph(text) == f"<p>g{marked}</p>"
    assert f"<li>G{marked}.</li>" in page.banner("Look", [text], good=False)


def test_what_cannot_be_reported():
    denoise(noisy(scene(20, 20), 5))
    for words, cause in [
        (["in.h5"], "no /posterior"),
        (["out.h5", "--truth", save("small.h5", np.ones((5, 5)))], "shape"),
        (["out.h5", "--plane=1"], "the last is 0"),
    ]:
        assert cause in run("report", *words, output="a.html", env=PYTHON, status=2).stderr
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "bare"], check=True)
    bare = {"NSHMC_PYTHON": "bare/bin/python", "PYTHONPATH": ""}
    assert (
        "pip install matplotlib h5py"
        in run("report", "out.h5", output="a.html", env=bare, status=1).stderr
    )
    assert not list(Path().glob("a.html*"))


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize("width", [360, 1400])
def test_in_a_browser_pictures_load_nothing_overflows_and_text_stays_text(width):
    markup = "<img src=x onerror=document.title=1>$x^$"
    denoise(noisy(scene(40, 40), 5), regions=save("labels.h5", np.eye(40)))
    with h5py.File("out.h5", "a") as file:
        file.attrs["command"] = "</pre><script>document.body.remove()</script>"
    page = report(Path("out.h5").rename(markup + ".h5"))
    Path("frame.html").write_text(f"""<iframe width={width} srcdoc="{html.escape(page)}" onload="
        const page = this.contentDocument, root = page.documentElement;
        document.body.textContent = [
            [...page.images].filter(image => image.naturalWidth).length, page.images.length,
            page.scripts.length, root.scrollWidth <= root.clientWidth,
            page.body.textContent.includes('region_sum[1]'), page.title].join(' ')"></iframe>""")
    shown = subprocess.run(
        ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--user-data-dir=profile",
         "--disable-background-networking", "--dump-dom", Path("frame.html").resolve().as_uri()],
        capture_output=True, text=True, timeout=90,
    ).stdout  # fmt: skip
    assert f"7 7 0 true true {markup}.h5" in html.unescape(shown)


def test_sparse_counts_are_described_by_their_noise_model():
    denoise(np.random.default_rng(0).poisson(0.05, (48, 48)), gain=1, warmup=10, draws=10)
    assert "a pixel of value y has the variance 1 y + 0." in report()
