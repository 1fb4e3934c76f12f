"""Figures as the bytes of image files."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 160
# Without dates, the same figure is the same file.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def image(figure: "Figure", suffix: str) -> bytes:
    from matplotlib import rc_context

    content = io.BytesIO()
    with rc_context({"svg.hashsalt": "hscopt", "pdf.fonttype": 42}):
        figure.savefig(content, format=suffix, dpi=_DPI, metadata=_METADATA[suffix])
    return content.getvalue()


def every_format(figure: "Figure") -> dict[str, bytes]:
    """By suffix. The figure is laid out once and stays so, where `savefig` would draw it an extra time."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    FigureCanvasAgg(figure)
    figure.set_dpi(_DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    with _glyphs_alone():
        return {suffix: image(figure, suffix) for suffix in _METADATA}


@contextmanager
def _glyphs_alone() -> Iterator[None]:
    """Embed fonts without their rules of typesetting, which no PDF reader uses.

    Cutting those down to the glyphs in use takes longer than drawing the figure. matplotlib has no option for
    it, so this lengthens fontTools' default list, if it still has one.
    """
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    usual = dropped.copy()
    dropped += ["GSUB", "GPOS", "GDEF", "MATH"]
    try:
        yield
    finally:
        dropped[:] = usual
