"""Rendering a figure as PNG and PDF."""

import io
import warnings
from pathlib import Path

from pipeline_lib import storage
from pipeline_lib.report import style
from pipeline_lib.report.blocks import FigureBlock

FORMATS = ("png", "pdf")
_DOTS_PER_INCH = 170


def render(block: FigureBlock, stem: Path) -> None:
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    with matplotlib.rc_context(style.SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(block.size, _DOTS_PER_INCH, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        block.draw(figure, *block.arguments)
        canvas.draw()
        figure.set_layout_engine(None)  # laid out once, for both formats
        png, pdf = io.BytesIO(), io.BytesIO()
        # 256 colours are plenty for a plot, and make the page a third of the size.
        picture = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
        picture = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
        picture.save(png, "png", dpi=(_DOTS_PER_INCH, _DOTS_PER_INCH))
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    for suffix, content in zip(FORMATS, (png, pdf), strict=True):
        storage.write_bytes(stem.with_name(f"{stem.name}.{suffix}"), content.getvalue())
