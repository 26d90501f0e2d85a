"""The look of every figure, and the one route by which a user's names reach it."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter

from lifechain.errors import InputError

# Okabe and Ito's colours stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, INK, GREY = "#e69f00", "#56b4e9", "#222222", "#8c8c8c"
LINE_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
FILL_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, "#f0e442", "#bbbbbb")
DASHES = ("-", "--", "-.", ":", (0, (5, 1.2, 1, 1.2, 1, 1.2)))
HATCHES = ("", "///", "...", "\\\\\\", "xx", "--", "||", "oo")
POINTS: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markersize": 3.2,
    "markerfacecolor": "none",
    "markeredgewidth": 0.7,
    "color": INK,
    "zorder": 3,
}

WIDTH, HEIGHT = 6.0, 3.8
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def axes(ax: Axes | None, *, height: float = HEIGHT) -> Axes:
    """The caller's Axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(WIDTH, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(
            f"ax is a {type(ax).__name__}. Pass one matplotlib Axes, such as figure.axes[0]."
        )
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


class _Decimals(LogFormatter):
    """Labels the ticks that matplotlib would, as rates are printed: 0.002, not a power of ten."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        return f"{x:.9f}".rstrip("0") if 0.99e-6 < x < 0.99e-4 else f"{x:g}"


def log_scale(ax: Axes) -> None:
    ax.set_yscale("log", nonpositive="mask")
    ax.yaxis.set_major_formatter(_Decimals())
    ax.yaxis.set_minor_formatter(_Decimals(labelOnlyBase=False))


def room(ax: Axes) -> tuple[float, float]:
    """The width and height of the Axes in points, as they stand before any layout."""
    points = 72 / ax.figure.dpi
    return ax.bbox.width * points, ax.bbox.height * points


def height_for(rows: int) -> float:
    """Inches for a figure of horizontal bars."""
    return 1.3 + 0.3 * rows


def words(label: object, most: int | None = None) -> str:
    """A label as one line of text, shortened in the middle to `most` characters."""
    if isinstance(label, tuple):
        text = ", ".join(map(words, label))
    else:
        text = _UNPRINTABLE.sub(" ", f"{label:.12g}" if isinstance(label, float) else str(label))
    if most is None or len(text) <= most:
        return text
    return f"{text[: most - most // 2 - 1]}…{text[-(most // 2) :]}"


def plain(label: object, most: int = 60) -> str:
    """Text that matplotlib shows as typed.

    Escaping, unlike ``parse_math=False``, still holds when the user rebuilds the legend.
    """
    text = words(label, most)
    if mpl.rcParams["text.parse_math"]:
        text = text.replace("$", r"\$")
    return f"\u200b{text}" if text.startswith("_") else text  # legends skip a leading underscore


def told_apart(labels: Any, most: int) -> list[str]:
    """As `plain` for each. A long name loses the words that it starts with as another does."""
    texts = [words(label) for label in labels]

    def shortened(text: str) -> str:
        starts = [word.start() for word in re.finditer(r"[^\W_]+", text)][1:]
        shared = [k for k in starts if sum(other[:k] == text[:k] for other in texts) > 1]
        return f"…{text[shared[-1] :]}" if shared and len(text) > most else text

    return [plain(shortened(text), most) for text in texts]


def signed(value: float, form: str = ".3g") -> str:
    """A number with the same minus sign as the axes."""
    return format(value, form).replace("-", "\N{MINUS SIGN}")


def read_text(text: Any, name: str) -> str | None:
    if not isinstance(text, str | None):
        raise InputError(f"{name} is {text!r:.80}. Pass text.")
    return text


def in_units(title: str, unit: str | None) -> str:
    return title if read_text(unit, "unit") is None else f"{title} ({plain(unit)})"


def per_unit(title: str, unit: str | None) -> str:
    return f"{title} per {'unit of age' if unit is None else plain(unit.removesuffix('s'))}"


def next_line(ax: Axes, *styles: Mapping[str, Any]) -> dict[str, Any]:
    """The next colour and dashes on these Axes, overruled by each of `styles` in turn."""
    k = sum(str(line.get_color()) in LINE_COLOURS for line in ax.lines)
    colour, dashes = LINE_COLOURS[k % len(LINE_COLOURS)], DASHES[k % len(DASHES)]
    look: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.8}
    for style in styles:
        try:
            look |= normalize_kwargs(dict(style), Line2D)
            Line2D([], [], **look)
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"No line has the style {dict(style)!r:.200}: {error}") from None
    return look


def line_like_fill(k: int) -> dict[str, Any]:
    """So that a cause has one colour in its hazard and in its deaths."""
    return {"color": FILL_COLOURS[k % len(FILL_COLOURS)], "linestyle": DASHES[k % len(DASHES)]}


def band(ax: Axes, at: Any, bounds: Any, colour: Any, step: Any = None) -> None:
    """Shade from the lower of `bounds` to the upper."""
    ax.fill_between(at, bounds[0], bounds[1], step=step, color=colour, alpha=0.17, linewidth=0)


def fill(k: int) -> dict[str, Any]:
    """The k-th area of a stack. Hatching tells areas apart where colour cannot."""
    colour, hatch = FILL_COLOURS[k % len(FILL_COLOURS)], HATCHES[k % len(HATCHES)]
    return {"facecolor": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}


def finish(ax: Axes, xlabel: str, ylabel: str, *, grid: Any = "y", above: bool = False) -> Axes:
    """Label the axes, and add a legend if anything is named; `above` keeps it off filled areas."""
    if len(ylabel) > 35:  # or it would overrun a low figure
        ylabel = textwrap.fill(ylabel, len(ylabel) * 2 // 3, break_long_words=False)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.xaxis.label.set_wrap(True)
    ax.grid(axis=grid, color=GREY, alpha=0.25, linewidth=0.6)
    if labels := ax.get_legend_handles_labels()[1]:
        letters = int(room(ax)[0] / 4.8)
        columns = max(1, min(len(labels), letters // (max(map(len, labels)) + 6)))
        place: Any = {
            "loc": "lower left",
            "bbox_to_anchor": (0, 1),
            "ncols": columns,
            "borderpad": 0,
            "handlelength": 1.4,
            "handletextpad": 0.4,
        }
        ax.legend(frameon=False, fontsize="small", columnspacing=1, **(place if above else {}))
    return ax


def name_rows(ax: Axes, labels: Any) -> None:
    """Name the rows 0, 1, ... of horizontal bars, from the top down.

    Names that would crowd out the bars are set smaller, and on two lines if the rows have room.
    """
    texts, (width, height) = [words(label) for label in labels], room(ax)
    letters = min(max(int(width / 9), 12), 36)
    if all(len(text) <= letters for text in texts):
        ax.set_yticks(range(len(texts)), list(map(plain, texts)))
    else:
        names = told_apart(texts, letters)
        if height > 16 * len(texts):
            names = [_in_two_lines(text, letters) for text in texts]
        ax.set_yticks(range(len(texts)), names, size=8, linespacing=1.1)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def _in_two_lines(text: str, letters: int) -> str:
    """Broken after an arrow, or else before the word that is nearest to the middle."""
    if len(text) <= letters:
        return plain(text)
    breaks = [found.end() for found in re.finditer("→ " if "→ " in text else r"[\s._/-]+", text)]
    at = min(breaks, key=lambda k: abs(2 * k - len(text)), default=len(text) // 2)
    return "\n".join(plain(line.strip(), letters) for line in (text[:at], text[at:]))
