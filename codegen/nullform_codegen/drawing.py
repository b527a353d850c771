"""What all of the report's figures share."""

import base64
import io
from contextlib import AbstractContextManager

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nullform.formatting import number

# Okabe and Ito's colours, which stay distinct with any common colour blindness.
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#666666"
WIDTH_INCHES = 9.0
_DOTS_PER_INCH = 140


def style() -> AbstractContextManager[None]:
    """A context in which the user's own matplotlib settings do not apply, and text stays text."""
    ours = {"font.size": 9, "axes.titlesize": 10, "text.parse_math": False, "legend.frameon": False}
    return matplotlib.style.context(["default", ours])


def panels(rows: int, columns: int, height_inches: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(WIDTH_INCHES, height_inches), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def log_axis(axes: Axes, name: str = "y") -> None:
    """Plain numbers on the ticks, since the usual ones are typeset as mathematics."""
    axes.set(**{f"{name}scale": "log"})
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_major_formatter(lambda value, _: number(value))
    axis.set_minor_formatter("")


def png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return file.getvalue()


def data_uri(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png(figure)).decode()
