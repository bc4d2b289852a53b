"""Puts the tables and the plot in the manual."""

import re

import matplotlib.pyplot as plt
from program import ROOT


def write_tables(part, text):
    page = ROOT / "docs/speed.md"
    start, end = f"<!-- `peers {part}` writes this. -->", "<!-- Up to here. -->"
    pattern = f"{re.escape(start)}.*?{re.escape(end)}"
    block = f"{start}\n\n{text.strip()}\n\n{end}"
    rewritten, places = re.subn(pattern, lambda _: block, page.read_text(), flags=re.S)
    assert places == 1, f"{page} has no place for the part '{part}'"
    page.write_text(rewritten)


def write_plot(rates):
    """Effective draws a second, by sampler."""
    names = sorted(rates, key=rates.get)
    figure, axes = plt.subplots(figsize=(7.5, 3.4), layout="constrained")
    colours = ["#c44e1f" if name.startswith("nshmc") else "#8a97a5" for name in names]
    bars = axes.barh(names, [rates[name] for name in names], color=colours, log=True)
    axes.bar_label(bars, fmt="%.3g", padding=3)
    axes.set_xlabel("effective draws a second of a 512 x 512 posterior, on one core")
    axes.margins(x=0.12)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(ROOT / "docs/pictures/peers.png", dpi=110)
