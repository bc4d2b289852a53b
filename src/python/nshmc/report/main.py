"""Puts the report together."""

import re
from pathlib import Path
from typing import Any

import h5py

from nshmc.report import chains, images, page
from nshmc.report.program import InputError, Program

TABLE_ROWS = 20
ABOUT_COLUMNS = (
    "SD is the posterior standard deviation, which is the error bar. 5% and 95% are the ends of "
    "the 90% interval. ESS is the effective number of independent draws, and R-hat is near 1 when "
    "the chains agree."
)


def text_of(file: h5py.File, name: str) -> str:
    value = file.attrs.get(name, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def verdict(summary: Any, file: h5py.File) -> str:  # noqa: ANN401
    warnings, notes = summary["warnings"], summary["notes"]
    fits = file["estimate"].attrs.get("fits") if "estimate" in file else None
    if fits == 0 and not warnings:
        warnings = ["the fit of the model to the data could not be checked"]
    calm = "No sign of trouble with convergence" + " or with the fit" * bool(fits)
    return page.banner(
        "Take care with this result" if warnings else calm, warnings + notes, good=not warnings
    )


def method(file: h5py.File) -> str:
    """Says if the sampler was approximate, and if the estimates are smoothed."""
    facts = file["estimate"].attrs if "estimate" in file else {}
    lines = []
    if "approximation" in facts:
        lines.append(
            "The sampler is approximate. It moves the whole image at once, with no Metropolis test "
            "to correct the error of its steps. This leaves a small bias, which a longer run does "
            "not remove."
        )
    if "resolution" in facts:
        widths = facts["resolution"][0 if "probe_z" in file["posterior"] else 1 :]
        sizes = " x ".join(f"{width:g}" for width in widths)
        lines.append(
            "All estimates and error bars describe the image after smoothing by a Gaussian with "
            f"a FWHM of {sizes} pixels."
        )
    return "".join(map(page.paragraph, lines))


def estimates(rows: dict[str, Any], most: int) -> str:
    formats = {"mean": ".6g", "sd": ".4g", "q5": ".6g", "q95": ".6g"}
    formats |= {"ess_bulk": ".0f", "r_hat": ".3f"}
    cells = [
        [name, *("-" if row[key] is None else format(row[key], f) for key, f in formats.items())]
        for name, row in list(rows.items())[:most]
    ]
    table = page.table(["", "Mean", "SD", "5%", "95%", "ESS", "R-hat"], cells)
    rest = page.paragraph(f"These are {most} of {len(rows)}; nshmc summary --all gives the rest.")
    return table + (rest if len(rows) > most else "")


def regions(file: h5py.File, rows: dict[str, Any]) -> list[str]:
    about = {
        "region_flux": "The flux of each region: use this for photometry. It is the region's sum "
        "under a flat prior, so it is not pulled toward its surroundings. It includes the "
        "background.",
        "region_sum": "The sum of the restored image over each region. The prior pulls faint "
        "sources toward their surroundings, so their sums are too low.",
        "region_net_flux": "The net flux: each region's flux less the local background. That is "
        "measured in a ring from 3 to 8 pixels outside the region, leaving out any stars.",
    }
    html = ""
    for variable, text in about.items():
        own = {name: row for name, row in rows.items() if name.startswith(variable + "[")}
        if own:
            table = page.paragraph(text) + estimates(own, 50 * TABLE_ROWS)
            html += page.folded(variable, table) if html and variable == "region_sum" else table
    if html and "regions/flags" in file:
        touched = file["regions/region"][()][file["regions/flags"][()].any(axis=1)]
        if touched.size:
            names = ", ".join(map(str, touched[:50])) + " and more" * (touched.size > 50)
            html = page.paragraph(f"These regions have flagged pixels: {names}.") + html
    if html:
        html += page.paragraph(ABOUT_COLUMNS)
    if html and "regions" in file:
        html += page.paragraph(
            "nshmc summary --csv writes the fluxes to a file, with each region's area and centroid."
        )
    return [page.section("Regions", html)] if html else []


def settings(file: h5py.File) -> str:
    if not text_of(file, "config"):
        return ""
    made = f"nshmc {text_of(file, 'inference_library_version')}, {text_of(file, 'created_at')}"
    return page.folded(
        "The settings that repeat this run",
        page.paragraph(made)
        + page.code(text_of(file, "command"))
        + page.paragraph("Or save these settings to a file, and give it to --config:")
        + page.code(text_of(file, "config")),
    )


def build(program: Program, result: str, frame: int, truth: str | None) -> str:
    summary = program.ask("summary", "--quick", "--", result)
    if "variables" not in summary:
        raise InputError(f"'{result}' is a checkpoint; finish its run with --resume")
    rows = summary["variables"]
    with h5py.File(result, "r", locking=False) as file:
        if re.search(r"^preview = true$", text_of(file, "config"), re.M):
            raise InputError(f"'{result}' is a preview, with no error bars; run without --preview")
        parts = [verdict(summary, file), method(file), settings(file)]
        if "estimate/mean" in file:
            parts += regions(file, rows) + images.sections(program, file, frame, truth)
        elif truth:
            raise InputError(f"--truth is for images, and '{result}' holds chains")
        else:
            config = dict(re.findall(r"^([\w-]+) = (.*)$", text_of(file, "config"), re.M))
            table = estimates(rows, TABLE_ROWS) + page.paragraph(ABOUT_COLUMNS)
            parts.append(page.section("Estimates", table))
            parts += chains.sections(file["posterior"], config)
    return page.document(Path(result).name, parts)


def main(program: str, result: str, output: str, frame: str, truth: str | None = None) -> int:
    try:
        html = build(Program(program), result, int(frame), truth)
        Path(output).write_text(html, encoding="utf-8", errors="replace")
    except (InputError, OSError) as error:
        print(error, end="")
        return 2 if isinstance(error, InputError) else 1
    return 0
