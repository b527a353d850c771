"""The paper's figures, drawn for this design."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from nullform.arrays import ComplexArray, square_grid
from nullform.design.sensor_schema import Method
from nullform.sensor.false_nulls import FLOOR_DB
from nullform.sensor.response import Response
from nullform.sensor.solution import Solution
from nullform_codegen.drawing import BLUE, ORANGE, panels

_POINTS = 81
_FLOOR_DB = -40


def horn_beam(solution: Solution) -> Figure:
    """Ueno's figure 2, beside the sum pattern."""
    figure, (left, right) = panels(1, 2, 3.5)
    sensor, offsets_deg = solution.sensor, _offsets_deg(solution, 1.3)
    horn = sensor.patterns.fields_or_nan(sensor.crossover_deg + offsets_deg)[..., 0]
    sum_port = sensor.ports(solution.weights, offsets_deg)[2]
    names = f"Horn {sensor.patterns.names[0][:30]}", f"S, {solution.method}"
    for axes, field, name in zip((left, right), (horn, sum_port), names, strict=True):
        _level_map(axes, offsets_deg, field / np.nanmax(abs(field)))
        _frame(axes, solution, name)
    figure.colorbar(left.collections[0], ax=[left, right], label="level against the peak (dB)")
    return figure


def difference_patterns(solution: Solution) -> Figure:
    """Ueno's figures 3 and 4."""
    compared, offsets_deg = _before_and_after(solution), _offsets_deg(solution, 1.0)
    figure, all_axes = panels(len(compared), 2, 3.2 * len(compared))
    for row, (method, weights) in enumerate(compared.items()):
        ports = solution.sensor.ports(weights / solution.sensor.ports(weights, 0)[2], offsets_deg)
        for axes, port, name in zip(all_axes[2 * row :], ports[:2], "XY", strict=False):
            _level_map(axes, offsets_deg, port)
            _frame(axes, solution, f"{name}, {method}")
    label = "level against S at the crossover (dB)"
    figure.colorbar(all_axes[0].collections[0], ax=all_axes, label=label, shrink=0.7)
    return figure


def error_outputs(solution: Solution) -> Figure:
    """Ueno's figure 5. Each set of weights has the ψ that suits it."""
    compared, offsets_deg = _before_and_after(solution), _offsets_deg(solution, 0.75)
    figure, all_axes = panels(len(compared), 2, 3.2 * len(compared))
    levels = np.linspace(-1, 1, 11)
    for row, (method, weights) in enumerate(compared.items()):
        psi_deg = -float(np.angle(Response.of(solution.sensor, weights).wanted, deg=True))
        outputs = solution.sensor.outputs(weights, psi_deg, offsets_deg)
        parts = {"E1": outputs.real, "E2": outputs.imag}
        for axes, (name, part) in zip(all_axes[2 * row :], parts.items(), strict=False):
            grid = offsets_deg.real, offsets_deg.imag, np.ma.masked_invalid(part)
            axes.contourf(*grid, levels=levels, cmap="RdBu_r")
            axes.contour(
                *grid, levels=levels, colors="k", linewidths=np.where(levels == 0, 1.3, 0.3)
            )
            _frame(axes, solution, f"{name}, {method}")
    figure.colorbar(
        all_axes[0].collections[0], ax=all_axes, label="output (full scale is 1)", shrink=0.7
    )
    return figure


def false_responses(solution: Solution) -> Figure:
    """The frequency that is drawn is the one whose false responses come nearest."""
    found = min(
        solution.false_responses.by_frequency,
        key=lambda each: abs(each.false_offsets_beamwidths).min(initial=np.inf),
    )
    figure, (axes,) = panels(1, 1, 5.0)
    offsets = found.offsets_beamwidths
    level_db = np.ma.masked_invalid(20 * np.log10(abs(found.sum_port) + 1e-300))
    grid, levels_db = (offsets.real, offsets.imag), np.linspace(FLOOR_DB, 0, 13)
    shades = axes.contourf(*grid, level_db, levels_db, cmap="Greys_r", extend="both")
    axes.contourf(*grid, found.is_false, [0.5, 1.5], colors=[ORANGE], alpha=0.65)
    nulls = np.array([null.offset_beamwidths for null in found.nulls], complex)
    axes.scatter(nulls.real, nulls.imag, s=60, c=BLUE, marker="X", edgecolors="w")
    axes.add_patch(Rectangle((-0.5, -0.5), 1, 1, fill=False, ec="k", ls="--"))
    reach = abs(offsets[np.isfinite(found.sum_port)].view(float)).max()
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel="azimuth offset (beamwidths)", ylabel="elevation offset (beamwidths)")
    if len(solution.sensors) > 1:
        axes.set_title(found.sensor.frequency_name)
    figure.colorbar(shades, ax=axes, label="the sum against boresight (dB)")
    return figure


def _before_and_after(solution: Solution) -> dict[Method, ComplexArray]:
    before: dict[Method, ComplexArray] = {
        name: w for name, w in solution.exact_weights.items() if name == "conventional"
    }
    return {**before, solution.method: solution.weights}


def _offsets_deg(solution: Solution, reach_beamwidths: float) -> ComplexArray:
    return square_grid(min(reach_beamwidths * solution.sensor.beamwidth_deg, 89), _POINTS)


def _level_map(axes: Axes, offsets_deg: ComplexArray, field: ComplexArray) -> None:
    level_db = np.ma.masked_invalid(20 * np.log10(np.maximum(abs(field), 1e-3)))
    levels = np.linspace(_FLOOR_DB, 0, 11)
    axes.contourf(
        offsets_deg.real, offsets_deg.imag, level_db, levels, cmap="viridis", extend="both"
    )


def _frame(axes: Axes, solution: Solution, title: str) -> None:
    side_deg = solution.sensor.beamwidth_deg
    corner = (-side_deg / 2, -side_deg / 2)
    for colour, line in (("w", "-"), ("k", "--")):
        axes.add_patch(
            Rectangle(corner, side_deg, side_deg, fill=False, ec=colour, ls=line, zorder=3)
        )
    axes.set(
        title=title, xlabel="azimuth offset (°)", ylabel="elevation offset (°)", aspect="equal"
    )
    axes.locator_params(nbins=5)
