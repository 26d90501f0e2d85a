"""The report's HTML. Every word passes through `_text`, and nothing is fetched or run."""

import base64
import html
import io
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata, resources
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifechain.plot.drawing.style import height_for, signed, words

_WIDTH, _HEIGHT = 5.0, 3.2
_ROWS_IN_VIEW = 14
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Text stays text, so the browser's fonts cover every script; the salt makes the page repeatable.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "lifechain"}
# Matplotlib's settings and the warning filters belong to the whole process. Two threads that
# changed them at once would each put back what the other had set.
_DRAWING = threading.Lock()


def figure(draw: Callable[..., Axes], caption: str, *, height: float | None = None) -> str:
    """An image of what ``draw(ax=...)`` draws, in matplotlib's default style."""
    with _DRAWING, matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        sheet = Figure((_WIDTH, height or _HEIGHT), layout="constrained")
        ax = draw(ax=sheet.add_subplot())
        by_row = ax.yaxis_inverted()
        sheet.set_figheight(height or (height_for(len(ax.get_yticks())) if by_row else _HEIGHT))
        image = io.BytesIO()
        sheet.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img src="{source}" alt="{_text(f"{ax.get_ylabel()} {ax.get_xlabel()}")}">'
        f"<figcaption>{_text(caption)}</figcaption></figure>"
    )


def table(frame: pd.DataFrame, caption: str, *, aligned: bool = False) -> str:
    """With `aligned`, the numbers in a column are of one kind and share their decimals."""
    cells = frame.apply(_in_decimals) if aligned else frame.map(number)
    caption += f" The table has {len(frame):,} rows, and scrolls." * (len(frame) > _ROWS_IN_VIEW)
    corner = tuple(name for name in frame.index.names if name is not None)
    head = "".join(f'<th scope="col">{_text(name)}</th>' for name in (corner, *frame.columns))
    rows = "\n".join(
        f'<tr><th scope="row">{_text(label)}</th>'
        + "".join(f"<td>{_text(value)}</td>" for value in values)
        + "</tr>"
        for label, *values in cells.itertuples(name=None)
    )
    wide = ' class="wide"' if len(frame.columns) > 4 else ""
    return (
        f'<figure{wide}><div class="rows" tabindex="0"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>\n{rows}\n</tbody></table></div><figcaption>{_text(caption)}</figcaption></figure>"
    )


def number(value: Any, digits: int = 5) -> str:
    if not isinstance(value, float | np.floating):
        return "\N{EN DASH}" if value is None else str(value)
    value = float(value)
    if not np.isfinite(value):
        return "\N{EN DASH}" if np.isnan(value) else "∞" if value > 0 else "\N{MINUS SIGN}∞"
    return signed(value + 0.0, ",.0f" if 10 ** (digits - 1) <= abs(value) < 1e12 else f".{digits}g")


def document(
    title: str,
    about: Iterable[str],
    headlines: Mapping[str, Any],
    sections: Mapping[str, list[str]],
    lists: Mapping[str, list[str]],
) -> str:
    """`sections` holds what `figure` and `table` made, and `lists` holds sentences."""
    bodies = {
        heading: '<div class="parts">\n' + "\n".join(parts) + "\n</div>"
        for heading, parts in sections.items()
        if parts
    } | {
        heading: "<ul>\n" + "".join(f"<li>{_text(line)}</li>\n" for line in lines) + "</ul>"
        for heading, lines in lists.items()
        if lines
    }
    cards = (
        f"<div><dt>{_text(name)}</dt><dd>{_text(number(value, 4))}</dd></div>"
        for name, value in headlines.items()
    )
    links = (f'<a href="#{_anchor(heading)}">{_text(heading)}</a>' for heading in bodies)
    style = resources.files(__package__).joinpath("page.css").read_text("utf-8")
    lines = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>",
        f"<header>\n<h1>{_text(title)}</h1>",
        *(f"<p>{_text(line)}</p>" for line in about),
        f"<dl>{''.join(cards)}</dl>\n<nav>{''.join(links)}</nav>\n</header>\n<main>",
        *(
            f'<section id="{_anchor(heading)}">\n<h2>{_text(heading)}</h2>\n{body}\n</section>'
            for heading, body in bodies.items()
        ),
        f"</main>\n<footer>Made with lifechain {_version()}</footer>\n</body>\n</html>\n",
    ]
    return "\n".join(lines)


def _in_decimals(column: pd.Series) -> pd.Series:
    """Five digits of the largest value, or three of a middling one if that needs more."""
    sizes = column.abs()[np.isfinite(column) & (column != 0)]
    if sizes.empty or not 1e-6 < np.median(sizes) <= sizes.max() < 1e12:
        return column.map(number)
    top, middle = np.floor(np.log10([sizes.max(), np.median(sizes)]))
    decimals = int(min(max(4 - top, 2 - middle, 0), 8 - top if top < 8 else 0))
    return column.map(
        lambda value: (
            signed(value + 0.0, f",.{decimals}f")
            if value == 0 or 10.0**-decimals <= abs(value) < np.inf
            else number(value, 2)
        )
    )


def _text(label: object) -> str:
    return html.escape(words(label))


def _anchor(heading: str) -> str:
    return heading.lower().replace(" ", "-")


def _version() -> str:
    try:
        return metadata.version("lifechain")
    except metadata.PackageNotFoundError:  # run from a source tree
        return ""
