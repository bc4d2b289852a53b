"""Computed PSFs against closed forms and SciPy's quadrature, and the checks of measured ones."""

import numpy as np
import optics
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
