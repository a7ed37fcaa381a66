"""From a plot to a matplotlib figure, and to markup. No global state of matplotlib is changed."""

import base64
import io
import itertools
import math
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import rcsetup, style, ticker
from matplotlib.figure import Figure
from matplotlib.text import Text

from wearwise.contracts.display import Plot, figure
from wearwise.presentation.text import harmless

WIDTH, HEIGHT = 5.6, 3.6
"""In inches: text stays legible when this is as wide as a phone."""
_MOST_SVG_BYTES = 150_000
_STYLE = {
    "axes.prop_cycle": rcsetup.cycler(
        color=[
            "#1f6391",
            "#d9730d",
            "#2e8b57",
            "#b3261e",
            "#7b5ea7",
            "#8c6d46",
            "#c2559b",
            "#66717a",
            "#8f9410",
            "#2aa5b5",
        ]
    ),
    "axes.axisbelow": True,
    "axes.edgecolor": "0.45",
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "font.size": 10.5,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "text.parse_math": False,  # a dollar sign in a name is no formula
    "xtick.labelsize": 10,
    "ytick.labelsize": 10,
}


class _PlainLog(ticker.LogFormatter):
    """The usual labels of a logarithmic axis are formulas."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        return figure(x, 3) if x == 0 or abs(math.log10(abs(x))) < 7 else f"{x:.3g}"


class _Shown(Figure):
    """A figure that a notebook shows even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return _png(self)


@contextmanager
def _styled(**settings: Any) -> Iterator[None]:
    with style.context(["default", _STYLE | settings]), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not support"
        )  # a browser has them
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        yield


def _drawn(plot: Plot) -> Figure:
    drawing = _Shown(figsize=(WIDTH, HEIGHT))
    plot.draw(drawing.add_subplot())
    for axis in (axis for axes in drawing.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
            axis.set_major_formatter(_PlainLog())
        if isinstance(axis.get_minor_formatter(), ticker.LogFormatter):
            axis.set_minor_formatter(_PlainLog(minor_thresholds=(1, 0.3)))
        room = 70 if axis.axis_name == "x" else int(11 * drawing.get_figheight())
        axis.label.set_text(
            "\n".join(textwrap.fill(line, room, max_lines=3) for line in axis.label.get_text().split("\n"))
        )
    for text in drawing.findobj(Text):
        text.set_text("\n".join(map(harmless, text.get_text().split("\n"))))
    drawing.draw_without_rendering()  # which also makes the tick labels under this style
    for axes in drawing.axes:
        _uncrowd(axes)
    return drawing


def _uncrowd(axes: Any) -> None:
    """Where the labels along the bottom touch, have fewer numbers or slant the names."""
    low, high = sorted(axes.get_xlim())
    labels = [x for x in axes.get_xticklabels() if x.get_text() and low <= x.get_position()[0] <= high]
    spans = sorted(tuple(label.get_window_extent().intervalx) for label in labels if not label.get_rotation())
    if not axes.axison or all(end + 8 < start for (_, end), (start, _) in itertools.pairwise(spans)):
        return
    if isinstance(locator := axes.xaxis.get_major_locator(), ticker.MaxNLocator):
        locator.set_params(nbins=max(int(axes.bbox.width / (20 + max(end - start for start, end in spans))) - 1, 2))
    else:
        for label in labels:
            label.set(rotation=35, horizontalalignment="right", rotation_mode="anchor")


def titled(plot: Plot) -> Figure:
    """The plot as a figure that carries its own title."""
    with _styled():
        drawing = _drawn(plot)
        drawing.suptitle(textwrap.fill(harmless(plot.title), 60), fontsize=11)
        drawing.draw_without_rendering()
    return drawing


def _png(drawing: Figure) -> bytes:
    with _styled():
        drawing.savefig(content := io.BytesIO(), format="png", dpi=150, metadata={"Software": None})
    return content.getvalue()


def markup(plot: Plot, number: int) -> tuple[str, float]:
    """An svg element, or an image where that would be large; and its width in inches."""
    with _styled(**{"svg.hashsalt": str(number)}):
        drawing = _drawn(plot)
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        drawing.savefig(text := io.StringIO(), format="svg", metadata=no_metadata)
    svg = text.getvalue()
    if len(svg) > _MOST_SVG_BYTES:
        return (
            f'<img alt="" src="data:image/png;base64,{base64.b64encode(_png(drawing)).decode()}">',
            drawing.get_figwidth(),
        )
    svg = re.sub(
        r'<style.*?</style>|(?<=<g) id="[^"]*"|[\x00-\x08\x0b-\x1f]', "", svg[svg.index("<svg") :], flags=re.DOTALL
    )
    svg = re.sub(r"'DejaVu Sans', [^;\"<>]*sans-serif", "'DejaVu Sans', Arial, sans-serif", svg)
    return svg, drawing.get_figwidth()
