"""A block diagram of the design's own receiver."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from nullform.formatting import number
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.drawing import BLUE, GREY, ORANGE, panels
from nullform_codegen.kinds import kind_of

_HALF_WIDTH, _HALF_HEIGHT = 0.38, 0.36
_MAIN, _BELOW = 0.0, -1.15


def receiver(plan: ReceiverPlan, horns: int | None) -> Figure:
    figure, (axes,) = panels(1, 1, 2.3)
    settings = plan.settings
    chain = {
        "horns": f"{horns or 4} horns",
        "weights": "weights and\nnetwork",
        "coupler": f"{number(settings.coupling_db, 2)} dB\ncoupler",
        "attenuator": plan.agc and f"attenuator\n0 to {plan.agc.range_db:g} dB",
        "detector": kind_of(plan).report.diagram_label,
        "adc": f"{settings.adc_bits}-bit ADC\n{number(settings.sample_rate_hz / 1000, 6)} kS/s",
        "code": "generated\nC",
    }
    labels = {name: label for name, label in chain.items() if label}
    place = {name: float(n) for n, name in enumerate(labels)}
    for name, label in labels.items():
        _box(axes, place[name], _MAIN, label, BLUE if name == "code" else GREY)
        _arrow(axes, [(place[name] + _HALF_WIDTH, _MAIN), (place[name] + 1 - _HALF_WIDTH, _MAIN)])
    weights, coupler, code = place["weights"], place["coupler"], place["code"]
    _box(axes, coupler, _BELOW, f"{settings.modulator}\nmodulator", GREY)
    _arrow(axes, [(weights, -_HALF_HEIGHT), (weights, _BELOW), (coupler - _HALF_WIDTH, _BELOW)])
    _arrow(axes, [(coupler, _BELOW + _HALF_HEIGHT), (coupler, -_HALF_HEIGHT)])
    _arrow(axes, [(code, -_HALF_HEIGHT), (code, _BELOW), (coupler + _HALF_WIDTH, _BELOW)], ORANGE)
    if plan.agc:
        at = place["attenuator"]
        _arrow(axes, [(code, _HALF_HEIGHT), (code, 0.7), (at, 0.7), (at, _HALF_HEIGHT)], ORANGE)

    dwells_hz = settings.sample_rate_hz / settings.samples_per_dwell
    axes.text(weights + 0.5, _HALF_HEIGHT + 0.08, "sum", ha="center")
    axes.text(weights - 0.06, _BELOW + 0.2, "two\ndifferences", ha="right")
    axes.text(
        (coupler + code) / 2, _BELOW + 0.08, f"{number(dwells_hz, 6)} states a second", ha="center"
    )
    outputs = f"E1 and E2,\n{number(plan.update_rate_hz, 4)} a second"
    axes.text(code + 1.04 - _HALF_WIDTH, _MAIN, outputs, va="center")
    axes.set(xlim=(-0.45, code + 1.45), ylim=(_BELOW - 0.45, 0.8))
    axes.set_axis_off()
    return figure


def _box(axes: Axes, x: float, y: float, label: str, colour: str) -> None:
    corner, size = (x - _HALF_WIDTH, y - _HALF_HEIGHT), (2 * _HALF_WIDTH, 2 * _HALF_HEIGHT)
    axes.add_patch(
        FancyBboxPatch(corner, *size, boxstyle="square,pad=0", fc="white", ec=colour, lw=1.5)
    )
    axes.text(x, y, label, ha="center", va="center")


def _arrow(axes: Axes, points: list[tuple[float, float]], colour: str = GREY) -> None:
    axes.plot(*zip(*points[:-1], strict=True), color=colour, lw=1.2)
    head = {"arrowstyle": "-|>", "color": colour, "lw": 1.2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", points[-1], points[-2], arrowprops=head)
