"""How runs with stars are split, stopped, refused and exported."""

from pathlib import Path

import numpy as np
import pytest
import star_fields as sf
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from program import DATA, deconvolve, read, run, save
from scenes import expose
from verdicts import assert_same_run

BRIEF = {"warmup": 6, "draws": 4, "leapfrog_steps": 3, "chains": 1}
PSF = sf.moffat(2.5, reach=8)


def crowd(shape, count, seed=0):
    random = np.random.default_rng(seed)
    places = random.uniform(0, np.subtract(shape[::-1], 1), (count, 2))
    stars = np.column_stack([places, np.geomspace(5e4, 2e3, count)])
    return stars, expose(100 + PSF.draw(shape, stars))


@pytest.mark.parametrize("psf", ["psf.h5", pytest.param("stars", marks=pytest.mark.sanitize)])
def test_any_split_and_any_stops_give_the_same_bits(psf):
    save("in.h5", crowd((220, 48), 30)[1])
    save("psf.h5", PSF.stamp())
    Path("at.txt").write_text("20 72 9\n30 150 5\n")
    words = ["deconvolve", "in.h5", f"--psf={psf}", "--regions=at.txt", "--resolution=2"]
    run(*words, output="whole.h5", env={"OMP_NUM_THREADS": 2}, **BRIEF)
    whole = read("whole.h5")
    assert np.ptp(whole["posterior/star_flux"], 1).any()
    said = run(*words, output="split.h5", ranks=3, ranks_per_chain=3, **BRIEF).stdout
    assert "3 ranks an image" in said
    stop = {"output": "out.h5", "resume": True, "time_limit": 1e-9, "status": 75} | BRIEF
    for ranks in [1, 2, 1, 1, 1, 1, 2]:
        run(*words, ranks=ranks, **stop)
    run(*words, output="out.h5", resume=True, **BRIEF)
    for other in map(read, ["split.h5", "out.h5"]):
        assert_same_run(whole, other)
        for name in (name for name in whole if name.startswith("stars/")):
            np.testing.assert_allclose(other[name], whole[name], rtol=1e-9, err_msg=name)


def test_a_resume_with_another_list_is_refused():
    stars, image = crowd((48, 48), 6)
    words = ["deconvolve", save("in.h5", image), "--psf=moffat:2.5,3", "--stars=stars.txt"]
    stop = {"output": "out.h5", "resume": True, "time_limit": 1e-9} | BRIEF
    np.savetxt("stars.txt", stars[:, :2])
    run(*words, status=75, **stop)
    assert "finished" in run("export", "out.h5", field="stars", output="a.csv", status=2).stderr
    np.savetxt("stars.txt", stars[::-1, :2])
    assert "stars" in run(*words, status=2, **stop).stderr


@pytest.mark.sanitize
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (3, 5), (7, 200)])
def test_any_shape_runs(shape):
    stars, image = crowd(shape, 1)
    np.savetxt("stars.txt", stars[:, :2])
    psf = save("psf.h5", PSF.stamp()[8 - (r := (min(shape) - 1) // 2) : 9 + r, 8 - r : 9 + r])
    for rule in ("auto", "stars.txt"):
        result = deconvolve(image, psf=psf, gain=1, offset=0, stars=rule, **BRIEF)
        assert np.isfinite(result["estimate/mean"]).all()
    assert np.isfinite(result["posterior/star_flux"]).all()


@pytest.mark.sanitize
def test_catalogues_have_sky_coordinates_and_serve_as_lists():
    stars, image = crowd((64, 64), 8)
    sky = WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.crval = ["RA---TAN", "DEC--TAN"], [323.36, -0.82]
    sky.wcs.crpix, sky.wcs.cd = [10, 20], [[-1e-4, 3e-5], [3e-5, 1e-4]]
    fits.writeto("in.fits", image, sky.to_header())
    words = {"psf": "moffat:2.5,3", "gain": 1, "output": "out.h5", "force": True} | BRIEF
    run("deconvolve", "in.fits", crop="2:64,1:64", **words)
    for name in ("stars.csv", "stars.fits"):
        run("export", "out.h5", field="stars", output=name)
        table = Table.read(name)
        assert table.colnames[:10] == [
            "id",
            "x",
            "y",
            "flux",
            "x_sd",
            "y_sd",
            "flux_sd",
            "flags",
            "ra",
            "dec",
        ]
        np.testing.assert_allclose(table["flux"], read("out.h5")["stars/flux"][:, 0], rtol=1e-6)
        placed = sky.all_world2pix(table["ra"], table["dec"], 0)
        np.testing.assert_allclose(placed, [table["x"] + 2, table["y"] + 1], atol=1e-3)
    table["ra", "dec"].write("sky.csv")
    points = "".join(f"point({ra:.8f},{dec:.8f})\n" for ra, dec in table["ra", "dec"])
    Path("sky.reg").write_text("# Region file format: DS9\nicrs\n" + points)
    for name in ("sky.csv", "sky.reg", "stars.fits"):
        run("deconvolve", "in.fits", stars=name, **words)
        means = sf.catalogue(read("out.h5"))[0]
        np.testing.assert_allclose(means[:, :2].T, placed, atol=0.3, err_msg=name)


@pytest.mark.parametrize(
    "text, options, cause",
    [
        ("x,y\n3,4\n9,oops\n", {}, "line 3"),
        ("3 4\n\n90 4\n", {}, "line 3: the star at x = 90, y = 4 is outside"),
        ("3 4\n8 8\n3 4\n", {}, "line 1 and line 3 are at one place"),
        ("ra,dec\n3,4\n", {}, "WCS"),
        ("3 4\n", {"model": "adaptive"}, "--stars"),
        ("3 4\n", {"boundary": "periodic"}, "--stars"),
        ("", {"stars": "absent.csv"}, "absent.csv"),
        ("", {"stars": None, "psf": "stars"}, "at least 5"),
        ("", {"stars": "none", "psf": "stars"}, "--psf stars"),
    ],
)
def test_bad_input_is_refused_on_all_ranks(text, options, cause):
    Path("stars.csv").write_text(text)
    words = {"psf": "moffat:2.5,3", "stars": "stars.csv", "output": "out.h5"} | options
    done = run("deconvolve", save("in.h5", crowd((48, 48), 3)[1]), ranks=2, status=2, **words)
    assert cause in done.stderr and done.stderr.count("nshmc: error") == 1
    assert not Path("out.h5").exists()


@pytest.mark.skipif(not DATA, reason="NSHMC_TEST_DATA is not set")
def test_a_lensed_quasar_has_four_images_and_no_holes():
    run("deconvolve", DATA / "sky/lens.fits", psf=DATA / "sky/lens-psf.fits", output="out.h5",
        warmup=40, draws=40, chains=1)  # fmt: skip
    result = read("out.h5")
    diffuse = result["estimate/diffuse"]
    above_sky = (diffuse - np.median(diffuse)) / result["estimate/std"]
    is_a_cusp = result["stars/flags"].ravel() & 16 > 0
    assert len(is_a_cusp) - is_a_cusp.sum() == 4 and is_a_cusp.sum() <= 1
    for x, y, _ in sf.catalogue(result)[0].round().astype(int):
        assert above_sky[y - 7 : y + 8, x - 7 : x + 8].min() > -3


@pytest.mark.skipif(not DATA, reason="NSHMC_TEST_DATA is not set")
def test_a_piece_of_a_globular_cluster_is_known_for_a_star_field():
    said = run("deconvolve", DATA / "sky/m2.fits", psf=DATA / "sky/m2-psf.fits", crop="0:48,0:48",
               output="out.h5", dry_run=True).stderr  # fmt: skip
    assert "stars are found" in said


def test_a_misfit_beside_a_quasar_is_blamed_on_the_psf(data):
    """The worst pixel is in another row than the point source."""
    maps = {"psf": data / "sky/quasar-psf.fits", "weight_map": data / "sky/quasar-ivm.fits"}
    said = run("deconvolve", data / "sky/quasar-sci.fits", output="out.h5", **maps).stderr
    assert "That is at a bright source" in said and "hot pixel" not in said
