"""Puts the report together."""

import re
from pathlib import Path
from typing import Any

import h5py

from nshmc.report import chains, images, page
from nshmc.report.program import InputError, Program

TABLE_ROWS = 20


def text_of(file: h5py.File, name: str) -> str:
    value = file.attrs.get(name, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def verdict(summary: Any, file: h5py.File) -> str:  # noqa: ANN401
    warnings, notes = summary["warnings"], summary["notes"]
    fits = file["estimate"].attrs.get("fits") if "estimate" in file else None
    if fits == 0 and not warnings:
        warnings = ["the fit could not be checked"]
    calm = "No sign of trouble with convergence" + " or with the fit" * bool(fits)
    return page.banner(
        "Take care with this result" if warnings else calm, warnings + notes, good=not warnings
    )


def method(file: h5py.File) -> str:
    """What a reader must know of how the estimates came about."""
    facts = file["estimate"].attrs if "estimate" in file else {}
    lines = []
    if "approximation" in facts:
        lines.append(
            "The sampler is approximate: whole-image dynamics has no Metropolis test, and so has a "
            "small bias."
        )
    if "resolution" in facts:
        widths = facts["resolution"][0 if "probe_z" in file["posterior"] else 1 :]
        sizes = " x ".join(f"{width:g}" for width in widths)
        lines.append(f"All estimates are of the image under a Gaussian of FWHM {sizes} pixels.")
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
        "region_flux": "Each region's sum under a flat prior of its own: the one to publish.",
        "region_sum": "The sum of the restored image, which pulls faint sources toward their "
        "surroundings.",
        "region_net_flux": "The net flux: each region's flux less the background, which is the "
        "mean without stars in a ring from 3 to 8 pixels away.",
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
    if html and "regions" in file:
        html += page.paragraph("--csv writes these as a table, with each area and centroid.")
    return [page.section("Regions", html)] if html else []


def settings(file: h5py.File) -> str:
    if not text_of(file, "config"):
        return ""
    made = f"nshmc {text_of(file, 'inference_library_version')}, {text_of(file, 'created_at')}"
    return page.folded(
        "The settings that repeat this run",
        page.paragraph(made)
        + page.code(text_of(file, "command"))
        + page.paragraph("Or save this, and give it to --config:")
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
            parts.append(page.section("Estimates", estimates(rows, TABLE_ROWS)))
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
