"""ImageJ's lookup tables, OME's series, MRC's cells, and units and origins through each format."""

import gzip
import shutil
import struct
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from images import pixels_of, refusal
from numpy.testing import assert_allclose, assert_array_equal
from program import read, run

pytestmark = pytest.mark.sanitize
QUICK = {"bases": 1, "warmup": 0, "draws": 1, "chains": 1, "output": "out.h5", "force": True}
PLANES = np.random.default_rng(0).integers(0, 200, (12, 10, 14))


def restore(name, **options):
    log = run("denoise", name, **QUICK, **options).stderr
    return {**read("out.h5"), "log": log}


@pytest.mark.parametrize("planes", [PLANES[0], PLANES[:5]])
def test_imagejs_lookup_tables_leave_the_values_alone(planes):
    fire = np.random.default_rng(1).integers(0, 65535, (3, 256), "u2")
    tifffile.imwrite("in.tif", planes.astype("u1"), imagej=True, colormap=fire)
    assert tifffile.TiffFile("in.tif").pages[0].photometric == 3
    assert_array_equal(pixels_of("in.tif"), planes)
    for dtype in ("u1", "u2"):
        tifffile.imwrite(
            "in.tif",
            planes.astype(dtype),
            photometric="miniswhite",
            description="ImageJ=1.54f\n",
            metadata=None,
        )
        assert_array_equal(pixels_of("in.tif"), planes)


def write_imagej(resolution=(10, 10), **metadata):
    lines = "".join(f"{key}={value}\n" for key, value in metadata.items())
    tifffile.imwrite(
        "in.tif",
        PLANES.astype("u2"),
        resolution=resolution,
        resolutionunit=1,
        metadata=None,
        description=f"ImageJ=1.54f\nimages=12\nslices=12\n{lines}".encode(),
    )
    return "in.tif"


def micrometres(name):
    """The voxel, as MRC gets it."""
    run("degrade", name, output="voxel.mrc", force=True)
    with mrcfile.open("voxel.mrc") as file:
        return np.array(file.voxel_size.tolist()) / 1e4


@pytest.mark.parametrize(
    ("metadata", "voxel"),
    [
        ({"unit": "micron"}, [0.1, 0.1, 1]),
        ({"unit": "micrometer", "spacing": 2}, [0.1, 0.1, 2]),
        ({"unit": "\\u00B5m", "yunit": "nm", "zunit": "mm", "spacing": 2}, [0.1, 1e-4, 2000]),
        ({"unit": "\N{ANGSTROM SIGN}", "spacing": 3}, [1e-5, 1e-5, 3e-4]),
        ({"unit": "Nanometres", "spacing": 3}, [1e-4, 1e-4, 3e-3]),
    ],
)
def test_imagejs_steps_and_units(metadata, voxel):
    assert_allclose(micrometres(write_imagej(**metadata)), voxel, 1e-6)


def test_an_unknown_unit_gets_a_note_and_comes_back():
    result = restore(write_imagej(unit="cubit", spacing=2), image="mean.tif")
    assert result["log"].count("the unit 'cubit'") == 1
    assert tifffile.TiffFile("mean.tif").imagej_metadata["unit"] == "cubit"


@pytest.mark.parametrize(
    ("unit", "degrees"), [("mas", 1 / 3.6e6), ("arcmin", 1 / 60), ("rad", 180 / np.pi)]
)
def test_fits_angles(unit, degrees):
    fits.writeto(
        "in.fits",
        PLANES[0],
        fits.Header({"CDELT1": -1, "CDELT2": 2, "CUNIT1": unit, "CUNIT2": unit}),
    )
    result = restore("in.fits")
    assert result["observed_data@axis_units"] == "deg,deg"
    assert_allclose(result["observed_data@axis_steps"], [2 * degrees, degrees])


def ome(*images, instrument="", uuid=""):
    start = f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" {uuid}>'
    return f"{start}{instrument}{''.join(images)}</OME>"


def image(sizes, inner, settings=""):
    z, c = sizes
    return (
        f'<Image ID="Image:0">{settings}<Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="14" '
        f'SizeY="10" SizeZ="{z}" SizeC="{c}" SizeT="1" PhysicalSizeX="0.1" PhysicalSizeY="0.1" '
        f'PhysicalSizeZ="0.3">{inner}</Pixels></Image>'
    )


def write_ome(xml, planes=PLANES, name="in.tif"):
    tifffile.imwrite(
        name, planes.astype("u2"), description=xml, metadata=None, photometric="minisblack"
    )
    return name


def test_the_first_series_is_read_and_others_can_be_picked():
    series = [PLANES[:6].reshape(2, 3, 10, 14), PLANES[6:], PLANES[0, :5]]
    with tifffile.TiffWriter("in.tif", ome=True) as file:
        for array in series:
            file.write(
                array.astype("u2"),
                photometric="minisblack",
                metadata={"axes": "CZYX"[-array.ndim :]},
            )
    result = restore("in.tif")
    assert result["observed_data@axes"] == "CZYX" and "FILE:series=N" in result["log"]
    for part, expected in [
        ("", series[0]),
        (":series=1", series[1]),
        (":series=2", series[2]),
        (":7", PLANES[7]),
    ]:
        assert_array_equal(pixels_of("in.tif" + part), expected)
    assert "no series 3" in refusal("in.tif:series=3") and "series=1" in refusal("in.tif:series=x")


@pytest.mark.parametrize("seed", range(3))
def test_pages_in_any_order(seed):
    pages = np.random.default_rng(seed).permutation(12)
    places = "".join(
        f'<TiffData IFD="{page}" FirstZ="{i % 4}" FirstC="{i // 4}"/>'
        for i, page in enumerate(pages)
    )
    assert_array_equal(
        pixels_of(write_ome(ome(image((4, 3), places)))), PLANES[pages].reshape(3, 4, 10, 14)
    )


OPTICS = {"size": "5,9,9", "force": True}
LENS = '<Instrument><Objective ID="Objective:0" LensNA="0.8" Immersion="Water"/></Instrument>'


def computed(**options):
    run("psf", output="psf.npy", **OPTICS, **options)
    return np.load("psf.npy")


@pytest.mark.parametrize("renamed", [False, True])
def test_one_file_of_a_set_has_its_own_channel(renamed):
    inner = '<Channel Name="blue" EmissionWavelength="450"/>'
    inner += '<Channel Name="red" EmissionWavelength="650"/>'
    for c in range(2):
        inner += f'<TiffData FirstC="{c}" PlaneCount="12">'
        inner += f'<UUID FileName="c{c}.tif">urn:uuid:{c}</UUID></TiffData>'
    uuid = 'UUID="urn:uuid:1"' * renamed
    name = write_ome(
        ome(image((12, 2), inner), instrument=LENS, uuid=uuid),
        name="new.tif" if renamed else "c1.tif",
    )
    result = restore(name)
    assert (result["observed_data@axes"], result["observed_data@channel_names"]) == ("ZYX", "red\n")
    assert "12 of its series' 24 planes" in result["log"]
    assert_allclose(
        computed(like=name),
        computed(na=0.8, wavelength=650, immersion_index=1.333, voxel="0.3,0.1,0.1"),
    )


@pytest.mark.parametrize(
    ("objectives", "settings", "channel", "options"),
    [
        ('<Objective LensNA="0.8" Immersion="Water"/>', "", "", {"immersion_index": 1.333}),
        (
            '<Objective LensNA="0.8" Immersion="Multi"/>',
            'Medium="Glycerol"',
            "",
            {"immersion_index": 1.47},
        ),
        (
            '<Objective ID="a" LensNA="0.3"/><Objective ID="b" LensNA="0.8" Immersion="Oil"/>',
            'ID="b"',
            "",
            {"immersion_index": 1.515},
        ),
        (
            '<Objective LensNA="0.8"/>',
            "",
            'AcquisitionMode="MultiPhotonMicroscopy" ExcitationWavelength="900"',
            {"microscope": "two-photon", "excitation": 900},
        ),
    ],
)
def test_a_psf_is_computed_as_the_file_says(objectives, settings, channel, options):
    inner = f'<Channel EmissionWavelength="520" {channel}/>'
    name = write_ome(
        ome(
            image((12, 1), inner, f"<ObjectiveSettings {settings}/>"),
            instrument=f"<Instrument>{objectives}</Instrument>",
        )
    )
    assert_allclose(
        computed(like=name), computed(na=0.8, wavelength=520, voxel="0.3,0.1,0.1", **options)
    )


def test_a_microscope_whose_psf_is_not_computed_is_refused():
    name = write_ome(
        ome(
            image((12, 1), '<Channel EmissionWavelength="520" AcquisitionMode="STED"/>'),
            instrument=LENS,
        )
    )
    assert "taken by STED" in run("psf", like=name, output="psf.tif", status=2).stderr


def test_ome_output_keeps_the_optics_and_the_position_and_states_its_type():
    inner = '<Channel EmissionWavelength="0.52" EmissionWavelengthUnit="&#181;m" '
    inner += 'ExcitationWavelength="488" AcquisitionMode="LaserScanningConfocalMicroscopy"/>'
    inner += '<TiffData/><Plane TheZ="0" PositionX="7" PositionY="-2" PositionZ="30"/>'
    assert (
        "the objective"
        in restore(write_ome(ome(image((12, 1), inner), instrument=LENS)), image="mean.tif")["log"]
    )
    run("export", "out.h5", output="mean.ome.tif")
    assert_allclose(computed(like="mean.ome.tif"), computed(like="in.tif"))
    pixels = tifffile.xml2dict(tifffile.TiffFile("mean.ome.tif").ome_metadata)["OME"]["Image"][
        "Pixels"
    ]
    assert pixels["Type"] == "float" and pixels["Channel"]["EmissionWavelength"] == pytest.approx(
        520
    )
    assert [pixels["Plane"][2][f"Position{axis}"] for axis in "XYZ"] == pytest.approx([7, -2, 30.6])
    np.save("huge.npy", PLANES * 1e60)
    run("degrade", "huge.npy", output="huge.ome.tif")
    assert 'Type="double"' in tifffile.TiffFile("huge.ome.tif").ome_metadata
    assert_array_equal(tifffile.imread("huge.ome.tif"), PLANES * 1e60)


CELL = [
    "nxstart",
    "nystart",
    "nzstart",
    "mx",
    "my",
    "mz",
    "cella",
    "cellb",
    "mapc",
    "mapr",
    "maps",
    "origin",
    "ispg",
]


def write_map(origin=(0, 0, 0)):
    with mrcfile.new("in.mrc", PLANES.astype("f4"), overwrite=True) as file:
        words = [-3, 4, 5, 40, 50, 60, (40, 100, 180), (90, 101.5, 90), 3, 2, 1, origin, 4]
        for name, value in zip(CELL, words, strict=True):
            file.header[name] = value
        return file.header.copy()


@pytest.mark.parametrize("origin", [(0, 0, 0), (12.5, -8, 3)])
def test_a_map_stays_in_its_cell(origin):
    before = write_map(origin)
    Path("in.map.gz").write_bytes(gzip.compress(Path("in.mrc").read_bytes()))
    result = restore("in.map.gz", image="mean.map")
    assert_array_equal(result["observed_data/image"], PLANES)
    with mrcfile.open("mean.map") as file:
        assert [file.header[name] for name in CELL] == [before[name] for name in CELL]
    assert "the cell's angles" in run("export", "out.h5", output="mean.tif").stderr
    run("degrade", "in.mrc", crop="2:9,1:8,4:7", output="piece.mrc")
    with mrcfile.open("piece.mrc") as file:
        start, moved = [file.header[name] for name in CELL[:3]], file.header.origin.tolist()
    assert (start, moved) == (([-3, 4, 5], (16.5, -6, 9)) if any(origin) else ([-1, 5, 9], origin))


@pytest.mark.parametrize("order", "<>")
def test_the_byte_order_of_a_very_wide_map_is_found(order):
    values = np.random.default_rng(0).normal(size=(3, 65536)).astype(order + "f4")
    mrcfile.write("in.mrc", values)
    run("degrade", "in.mrc", output="out.npy")
    assert_array_equal(np.load("out.npy"), values)


@pytest.mark.filterwarnings("ignore:Data array contains NaN")
def test_a_maps_header_leaves_missing_pixels_out_of_its_mean_and_spread():
    values = np.where(PLANES < 80, np.nan, PLANES)
    np.save("in.npy", values)
    run("degrade", "in.npy", output="out.mrc")
    with mrcfile.open("out.mrc") as file:
        found = [file.header[name] for name in ("dmin", "dmax", "dmean", "rms")]
    assert_allclose(found, [f(values) for f in (np.nanmin, np.nanmax, np.nanmean, np.nanstd)], 1e-6)


def test_mrcs_is_a_stack_of_images():
    mrcfile.write("in.mrc", PLANES.astype("f4"), voxel_size=2)
    run("degrade", "in.mrc", output="out.mrcs")
    with mrcfile.open("out.mrcs") as file:
        assert file.is_image_stack() and file.voxel_size.x == 2
        assert_array_equal(file.data, PLANES)
    assert restore(shutil.copy("in.mrc", "in.mrcs"))["observed_data@axes"] == "TYX"


@pytest.mark.parametrize("seed", range(6))
def test_values_steps_and_origins_pass_through_any_run_of_formats(seed):
    random = np.random.default_rng(seed)
    voxel, origin = random.uniform(0.5, 30, 3), random.uniform(-500, 500, 3)
    volume = random.normal(size=random.integers(4, 12, 3)).astype("f4")
    with mrcfile.new("0.mrc", volume) as file:
        file.voxel_size, file.header.origin = tuple(voxel), tuple(origin)
    name = "0.mrc"
    for step, ending in enumerate([*random.permutation(["tif", "ome.tif", "fits", "map"]), "mrc"]):
        crop = "1:,2:,3:" if step == seed % 5 else None
        said = run("degrade", name, crop=crop, output=(name := f"{step + 1}.{ending}")).stderr
        assert "without" not in said
    with mrcfile.open(name) as file:
        assert_array_equal(file.data, volume[3:, 2:, 1:])
        assert_allclose(file.voxel_size.tolist(), voxel, 1e-5)
        start = np.array([file.header[name] for name in CELL[:3]])
        assert_allclose(
            file.header.origin.tolist() + start * voxel, origin + voxel * [1, 2, 3], 0, 1e-3
        )
    assert "without the size of a pixel" in run("degrade", name, output="x.npy").stderr


def test_hdf5_has_its_voxel_and_names_what_may_be_a_mask():
    with h5py.File("in.h5", "w") as file:
        file["raw"], file["pixel_mask"] = PLANES, PLANES[0] > 5
        file["raw"].attrs["element_size_um"] = [0.5, 0.2, 0.1]
    result = restore("in.h5:raw", axes="ZYX")
    assert "ignored: /pixel_mask" in result["log"]
    assert_allclose(result["observed_data@axis_steps"], [0.5, 0.2, 0.1])


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"ZISRAWFILE", "CZI"),
        (struct.pack("<I", 0x0ABECEDA), "ND2"),
        (struct.pack("<IIB", 0x70, 999, 0x2A), "LIF"),
    ],
)
def test_a_vendors_format_is_named_with_the_way_to_convert_it(start, name):
    Path("in").write_bytes(start + bytes(999))
    assert name in refusal("in") and "bfconvert" in refusal("in")


@pytest.mark.parametrize("mark", [".zattrs", "zarr.json"])
def test_a_zarr_folder_is_named(mark):
    Path("in").mkdir()
    Path("in", mark).write_text("{}")
    assert "Zarr" in refusal("in") and "convert" in refusal("in")
