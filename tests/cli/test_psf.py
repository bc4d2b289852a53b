"""Computed PSFs against closed forms and SciPy's quadrature, and the checks of measured ones."""

import functools

import numpy as np
import optics
import psfmodels
import pytest
import tifffile
from astropy.io import fits
from program import read, run, save
from scipy import integrate, ndimage, signal, special

pytestmark = pytest.mark.sanitize

LENS = {"na": 1.2, "wavelength": 500, "immersion_index": 1.5}
K = 2 * np.pi / 0.5


def compute(**options):
    run("psf", output="psf.npy", force=True, **LENS | options)
    psf = np.load("psf.npy")
    assert psf.sum() == pytest.approx(1)
    return psf / psf.max()


def airy(radii, wavelength=0.5):
    phase = 2 * np.pi / wavelength * 1.2 * np.maximum(radii, 1e-12)
    return (2 * special.j1(phase) / phase) ** 2


def test_the_plane_in_focus_is_airys_pattern_over_each_pixel():
    fine = airy(optics.radii(21 * 15) * 0.08 / 15).reshape(21, 15, 21, 15).mean(axis=(1, 3))
    np.testing.assert_allclose(compute(voxel=0.08, size=21), fine / fine.max(), atol=3e-3)


def test_the_axis_against_its_closed_form():
    """With c = sqrt(n^2 - NA^2 rho^2), the amplitude is the integral of c exp(i k z c)."""
    run("psf", output="psf.h5", voxel="0.1,0.002,0.002", size="41,5,5", **LENS)
    axis = read("psf.h5")["image"][:, 2, 2]
    phase, c = K * 0.1 * (np.arange(-20, 21) + 1e-4), np.array([[0.9], [1.5]])
    light = (
        np.abs(np.diff(np.exp(1j * phase * c) * (1 - 1j * phase * c), axis=0)[0] / phase**2) ** 2
    )
    expected = light / light.max()
    np.testing.assert_allclose(axis / axis.max(), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("na", "immersion", "sample", "depth"),
    [(1.4, 1.515, None, 0), (0.75, 1, None, 0), (1.2, 1.333, None, 0), (1.25, 1.515, 1.33, 5)],
)
def test_the_optics_against_psfmodels(na, immersion, sample, depth):
    """Its slices run toward the sample. Both have their brightest in the middle."""
    lens = {"NA": na, "ni0": immersion, "ni": immersion, "ns": sample or immersion, "sf": 5}
    model = functools.partial(psfmodels.scalar_psf, dxy=0.05, pz=depth, wvl=0.52, params=lens)
    fine = np.linspace(depth, 1.5 * depth, 501)
    focus = fine[model(fine, 3)[:, 1, 1].argmax()]
    theirs = model(focus + 0.1 * np.arange(-15, 16), 31)
    ours = compute(
        na=na,
        wavelength=520,
        immersion_index=immersion,
        sample_index=sample,
        depth=depth or None,
        voxel="0.1,0.05,0.05",
        size="31,31,31",
        z_toward="sample" if depth else None,
    )
    np.testing.assert_allclose(ours, theirs / theirs.max(), atol=0.02)


def test_an_oil_objectives_axial_width():
    axis = compute(
        na=1.4, wavelength=520, immersion_index=1.515, voxel="0.005,0.002,0.002", size="301,3,3"
    )
    assert np.sum(axis[:, 1, 1] > 0.5) * 0.005 == pytest.approx(0.51, abs=0.01)


def test_the_direction_of_z_is_stated_and_can_be_turned():
    options = {"voxel": "0.3,0.1,0.1", "size": "9,7,7", "sample_index": 1.33, "depth": 10}
    assert "toward the coverslip" in run("psf", output="x.tif", **LENS, **options).stderr
    np.testing.assert_allclose(compute(z_toward="sample", **options), compute(**options)[::-1])


def test_a_two_photon_psf_is_the_square_of_the_excitation():
    expected = airy(optics.radii(41) * 0.01, 0.9) ** 2
    psf = compute(voxel=0.01, size=41, microscope="two-photon", excitation=900)
    np.testing.assert_allclose(psf, expected, atol=2e-3)


def test_gibson_and_lannis_against_quadrature():
    def light(r, z):
        def amplitude(rho):
            oil, water = (np.sqrt(n**2 - (1.2 * rho) ** 2) for n in (1.5, 1.33))
            return (
                special.j0(K * 1.2 * r * rho) * np.exp(1j * K * (z * oil + 8 * (water - oil))) * rho
            )

        return abs(integrate.quad(amplitude, 0, 1, complex_func=True, limit=200)[0]) ** 2

    psf = compute(voxel="0.4,0.01,0.01", size="9,5,161", sample_index=1.33, depth=8)[:, 2, 80::10]
    stride = 2 * 1.5 * 0.5 / 1.2**2 / 100  # the focus is found to this
    focus = max(np.arange(-400, 1) * stride, key=lambda z: light(0, z))
    expected = [[light(r / 10, focus + 0.4 * z) for r in range(9)] for z in range(-4, 5)]
    np.testing.assert_allclose(psf, expected / np.max(expected), atol=4e-3)
    assert np.abs(psf - psf[::-1]).max() > 0.1


@pytest.mark.parametrize("pinhole", [0.01, 1])
def test_a_confocal_psf_is_the_excitation_times_what_the_pinhole_passes(pinhole):
    radii = optics.radii(161) * 0.01
    passed = signal.fftconvolve(airy(radii), 1.0 * (radii <= pinhole * 0.61 * 0.5 / 1.2), "same")
    expected = (airy(radii, 0.45) * passed)[40:-40, 40:-40]
    psf = compute(voxel=0.01, size=81, excitation=450, pinhole=pinhole)
    np.testing.assert_allclose(psf, expected / expected.max(), atol=6e-3)


def test_an_images_metadata_give_a_psf_for_each_channel():
    channels = "".join(
        f'<Channel ID="Channel:0:{n}" EmissionWavelength="{n}"/>' for n in (450, 650)
    )
    xml = f"""<?xml version="1.0"?><OME><Instrument><Objective LensNA="1.2"/></Instrument><Image>
    <ObjectiveSettings RefractiveIndex="1.5"/><Pixels DimensionOrder="XYZCT" SizeZ="6" SizeC="2"
    SizeT="1" PhysicalSizeX="0.1" PhysicalSizeY="0.1" PhysicalSizeZ="0.3">
    {channels}</Pixels></Image></OME>"""
    tifffile.imwrite("in.tif", np.zeros((12, 32, 40), "u2"), description=xml, metadata=None)
    run("psf", like="in.tif", output="both.npy")
    both = np.load("both.npy")
    assert both.shape == (2, 11, 31, 39)
    for psf, wavelength in zip(both, (450, 650), strict=True):
        alone = compute(voxel="0.3,0.1,0.1", size="11,31,39", wavelength=wavelength)
        np.testing.assert_allclose(psf / psf.max(), alone, atol=1e-9)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"na": None}, "--na"),
        ({"voxel": None}, "--voxel"),
        ({"voxel": "0.1;0.1"}, "--voxel"),
        ({"voxel": "300,100,100", "size": "9,65,65"}, "micrometres"),
        ({"wavelength": 0.5}, "nanometres"),
        ({"na": 1.6}, "--immersion-index"),
        ({"depth": 5}, "--sample-index"),
        ({"size": "5,5,5"}, "Z"),
        ({"size": "1e9"}, "too large"),
    ],
)
def test_bad_optics_are_refused(options, cause):
    assert cause in run("psf", output="x.tif", status=2, **LENS | {"voxel": 0.1} | options).stderr


def response(psf, shape=(41, 41), **options):
    """What the program makes of a PSF, and what it says."""
    point = np.zeros(shape)
    point[tuple(n // 2 for n in shape)] = 1
    header = fits.Header({"CDELT1": 2e-5, "CDELT2": 2e-5, "CUNIT1": "deg", "CUNIT2": "deg"})
    fits.writeto("point.fits", point, header, overwrite=True)
    name = psf if isinstance(psf, str) else save("psf.h5", psf)
    log = run("degrade", "point.fits", psf=name, output="x.fits", force=True, **options).stderr
    return fits.getdata("x.fits"), log


GOOD = np.pad(optics.gaussian(1.5), 4)


@pytest.mark.parametrize(
    "psf, says, option",
    [
        (np.roll(GOOD, (1, -2), (0, 1)), "+1.0 rows and -2.0 columns", "psf_centre"),
        (np.fft.ifftshift(GOOD), "in the corner", "psf_centre"),
        (GOOD + GOOD.max() / 10, "pedestal that holds 76%", "psf_pedestal"),
    ],
)
def test_a_fault_gets_a_warning_and_its_option_mends_it(psf, says, option):
    log = response(psf)[1]
    assert says in log and "--" + option.replace("_", "-") in log and log.count("warning") == 1
    mended, log = response(psf, **{option: True})
    np.testing.assert_allclose(mended, np.pad(GOOD, 10), atol=1e-9)
    assert not log and not response(psf, psf_as_is=True)[1]


def test_cut_wings_get_a_warning_and_can_be_faded():
    cut = optics.moffat(5, 1.5, 15)
    assert "--psf-taper" in response(cut)[1]
    faded, log = response(cut, psf_taper=True)
    assert not log and faded[20, 13] < cut[7, 0] / 2


@pytest.mark.parametrize(
    "psf",
    [
        GOOD,
        optics.airy(3),
        optics.moffat(3),
        np.ones((9, 9)),
        np.ones((4, 4)),
        np.eye(9),
        1.0 * (optics.radii(20) < 6),
    ],
)
def test_a_sound_psf_gets_no_warning(psf):
    assert not response(psf)[1]


@pytest.mark.parametrize("ratio", [4, 2.5, 0.5])
def test_a_psf_with_other_pixels_is_resampled(ratio):
    header = fits.Header({"PIXELSCL": 2e-5 * 3600 / ratio})
    fits.writeto("psf.fits", optics.gaussian(3 * ratio), header)
    blurred, log = response("psf.fits")
    assert f"{ratio} times" in log and "--psf-as-is" in log
    assert blurred.max() == pytest.approx(optics.gaussian(3).max(), rel=0.05)


def centred_gaussian(side, sd):
    """Symmetric about its middle, which for an even side is between pixels."""
    return np.exp(-np.sum((np.indices((side, side)) - (side - 1) / 2) ** 2, 0) / (2 * sd**2))


def moments(image):
    """The centroid about the middle, and the variances."""
    places = np.indices(image.shape).reshape(2, -1) - np.array(image.shape)[:, None] // 2
    centroid = places @ image.ravel()
    return centroid, (places - centroid[:, None]) ** 2 @ image.ravel()


@pytest.mark.parametrize("side", [80, 81])
@pytest.mark.parametrize(
    ("cards", "image_cards", "option", "variance"),
    [
        ({"OVERSAMP": 4}, {}, None, 1 / 12),
        ({"OVERSAMP": 2, "DET_SAMP": 4, "PIXELSCL": 0.01}, {}, None, 1 / 12),
        ({"SECPIX": 0.305, "INSTRUME": "IRAC"}, {}, None, 1 / 12),
        ({"SECPIX": 0.3}, {"PXSCAL2": 1.2}, None, 1 / 12),
        ({"PRFXRSMP": 4}, {}, None, 0),
        ({"OVERSAMP": 2}, {}, 4, 1 / 12),
    ],
)
def test_an_oversampled_psf_is_binned_about_its_centre(side, cards, image_cards, option, variance):
    fits.writeto("psf.fits", centred_gaussian(side, 6), fits.Header(cards))
    fits.writeto("point.fits", np.pad([[1.0]], 20), fits.Header(image_cards))
    log = run("degrade", "point.fits", psf="psf.fits", psf_oversample=option, output="x.npy").stderr
    centroid, variances = moments(np.load("x.npy"))
    np.testing.assert_allclose(centroid, 0, atol=1e-6)
    np.testing.assert_allclose(variances, 1.5**2 + variance, atol=0.02)
    assert "off centre" not in log and ("PSF" in log) == (option is None)


def test_a_psf_whose_pixels_cannot_be_compared_gets_a_warning_unless_it_says_it_is_binned():
    for cards, warns in [
        ({"SECPIX": 0.3}, True),
        ({"PIXELSCL": 0.06, "OVERSAMP": 1, "DET_SAMP": 4}, False),
    ]:
        fits.writeto("psf.fits", GOOD, fits.Header(cards), overwrite=True)
        said = run(
            "degrade",
            save("in.h5", np.pad([[1.0]], 20)),
            psf="psf.fits",
            output="x.npy",
            force=True,
        )
        assert ("--psf-oversample" in said.stderr) == warns
        np.testing.assert_allclose(np.load("x.npy"), np.pad(GOOD, 10))


def test_a_symmetric_psf_of_even_size_is_half_a_pixel_off_until_it_is_centred():
    shifted, log = response(centred_gaussian(14, 1.5))
    np.testing.assert_allclose(moments(shifted)[0], -0.5)
    assert "-0.5 rows and -0.5 columns" in log and "--psf-centre" in log
    mended, log = response("psf.h5", psf_centre=True)
    np.testing.assert_allclose(moments(mended), [[0, 0], [2.25, 2.25]], atol=0.02)
    assert not log and mended.min() >= 0


def test_an_even_depth_is_half_a_slice_off():
    volume = np.exp(-((np.arange(8) - 3.5) ** 2) / 2)[:, None, None] * GOOD
    assert "-0.5 slices" in response(volume, (15, 41, 41))[1]
    mended, log = response("psf.h5", (15, 41, 41), psf_centre=True)
    assert (
        mended.sum((1, 2)) @ np.arange(-7, 8) == pytest.approx(0, abs=0.01) and "warning" not in log
    )


def test_a_psf_larger_than_the_image_is_cropped():
    blurred, log = response(np.pad(optics.gaussian(1.5), (58, 57)), (48, 48))
    assert "cropped from 128 x 128 to 13 x 13" in log and "warning" not in log
    np.testing.assert_allclose(blurred[18:31, 18:31], optics.gaussian(1.5))
    wings = optics.moffat(4, 1.5, 101)
    lost = 1 - wings[40:61, 40:61].sum()
    said = response(wings, (21, 21))[1]
    assert int(said.split("held up to ")[1].split("%")[0]) == pytest.approx(100 * lost, abs=6)


def test_a_measured_bead_on_a_small_stack(data):
    bead = str(data / "volumes/light-sheet-bead.tif")
    blurred, log = response(bead, (9, 24, 24), psf_centre=True, psf_pedestal=True)
    assert "cropped from" in log and np.unravel_index(blurred.argmax(), blurred.shape) == (
        4,
        12,
        12,
    )


def test_a_negative_pedestal_gets_a_warning_and_is_mended():
    clean = np.pad(optics.gaussian(1.5), 1)
    assert "negative pedestal that takes away 2" in response(clean - 0.001)[1]
    mended, log = response(clean - 0.001, psf_pedestal=True)
    np.testing.assert_allclose(mended, np.pad(clean, 13), atol=1e-9)
    assert not log


def test_hubbles_psf_is_off_centre(data):
    log = run(
        "degrade", data / "sky/hst-galaxy.fits.gz", psf=data / "sky/hst-psf.fits.gz", output="x.npy"
    ).stderr
    assert "off centre" in log and log.count("warning") == 1


def test_named_shapes():
    np.testing.assert_allclose(
        response("moffat:3,3")[0], np.pad(optics.moffat(3, side=23), 9), atol=1e-12
    )
    blurred = response("gaussian:2,1,1.5", (17, 20, 21))[0]
    point = np.zeros((17, 20, 21))
    point[8, 10, 10] = 1
    np.testing.assert_allclose(blurred, ndimage.gaussian_filter(point, (2, 1, 1.5)), atol=1e-12)


@pytest.mark.parametrize("boundary, mode", [("mirror", "reflect"), ("periodic", "wrap")])
def test_degrade_blurs_each_channel_of_a_volume_with_its_own(boundary, mode):
    random = np.random.default_rng(0)
    image, psfs = random.random((6, 2, 9, 10)), [random.random((4, 3, 5)), random.random((3, 5, 2))]
    names = "+".join(save(f"psf{c}.h5", psf) for c, psf in enumerate(psfs))
    run("degrade", save("in.h5", image), psf=names, axes="ZCYX", boundary=boundary, output="x.npy")
    for c, psf in enumerate(psfs):
        expected = ndimage.convolve(image[:, c], psf / psf.sum(), mode=mode)
        np.testing.assert_allclose(np.load("x.npy")[:, c], expected)
    said = run("degrade", "in.h5", psf=names, axes="ZCYX", output="psf1.h5", force=True, status=2)
    assert "this run's input" in said.stderr


def test_a_light_sheet_is_the_widefield_psf_under_a_gaussian():
    shape = {"voxel": "0.2,0.1,0.1", "size": "15,21,21"}
    sheet = 0.5 ** ((2 * 0.2 * np.arange(-7, 8) / 1.2) ** 2)
    np.testing.assert_allclose(
        compute(microscope="light-sheet", sheet_thickness=1.2, **shape),
        compute(**shape) * sheet[:, None, None],
        atol=1e-6,
    )
    said = run("psf", output="a.npy", microscope="light-sheet", status=2, **LENS | shape).stderr
    assert "give --sheet-thickness" in said


def test_a_spinning_disk_against_sums_over_its_lattice_of_pinholes():
    """The emission, times the excitation under all the pinholes, as the disk turns."""
    step, diameter = 0.04, 1.22 * 0.5 / 1.2
    run("psf", output="wide.npy", voxel=f"1,{step},{step}", size="7,401,401", **LENS)
    wide = np.load("wide.npy")
    lattice = np.add.outer(np.arange(-5, 6), np.arange(-5, 6) * np.exp(1j * np.pi / 3)).ravel()
    place = np.add.outer(np.arange(-200, 201), 1j * np.arange(-200, 201)) * step
    disk = np.any([np.abs(place - 4 * diameter * hole) < diameter / 2 for hole in lattice], axis=0)
    expected = (wide * signal.fftconvolve(wide, disk[None], "same"))[:, 190:211, 190:211]
    shape = {"voxel": f"1,{step},{step}", "size": "7,21,21"}
    found = compute(microscope="spinning-disk", pinhole_spacing=4, **shape)
    np.testing.assert_allclose(found[3], expected[3] / expected.max(), atol=0.01)
    light = found.sum(axis=(1, 2))
    np.testing.assert_allclose(light, expected.sum(axis=(1, 2)) / expected.max(), rtol=0.3)
    assert light[0] > 3 * compute(microscope="confocal", **shape)[0].sum()
