"""The HTML. Parameters called `html` or `parts` are markup; all other text is escaped here."""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure


def prose(text: str) -> str:
    """Options are marked as code, or a browser would break the line at their hyphens."""
    return re.sub(r"(?<![\w-])--[a-z]+(?:-[a-z]+)*", r"<code>\g<0></code>", escape(text))


def paragraph(text: str) -> str:
    return f"<p>{prose(text)}</p>"


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def section(title: str, html: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{html}</section>"


def folded(title: str, html: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{html}</details>"


def banner(title: str, lines: Sequence[str], good: bool) -> str:
    items = "".join(f"<li>{prose(line[:1].upper() + line[1:])}.</li>" for line in lines)
    heading = f"<strong>{escape(title)}</strong>"
    return f'<div class="verdict {"good" if good else "bad"}">{heading}<ul>{items}</ul></div>'


def table(header: Sequence[str], rows: Iterable[Sequence[str]], ends_in_words: bool = False) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    classes = "scroll" + " words" * ends_in_words
    return f'<div class="{classes}"><table>{line("th", header)}{body}</table></div>'


def gallery(figures: dict[str, Figure], size: str) -> str:
    """Figures by their captions, side by side if they fit. `size` is a class of the style sheet."""
    panels = []
    for caption, figure in figures.items():
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=150)
        source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
        image = f'<img alt="{escape(caption)}" src="{source}">'
        panels.append(f"<figure><figcaption>{escape(caption)}</figcaption>{image}</figure>")
    return f'<div class="gallery {size}">{"".join(panels)}</div>'


def document(title: str, parts: Sequence[str]) -> str:
    style = Path(__file__).with_name("style.css").read_text()
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head>"
        f"<body><h1>{escape(title)}</h1>{''.join(parts)}</body></html>\n"
    )
