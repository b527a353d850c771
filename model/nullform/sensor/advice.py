"""What is wrong with a set of weights, and which method cures it, allowing for noise."""

from collections.abc import Mapping, Sequence

from nullform.design.sensor_schema import Method
from nullform.sensor.response import Merit
from nullform.sensor.uncertainty import DEVIATIONS, MeritUncertainty

Figures = Sequence[tuple[Merit, MeritUncertainty]]


def surely_wrong(figures: Figures) -> list[str]:
    """The faults that the noise cannot explain, at the first frequency that has any."""
    return _first_faults(figures, -DEVIATIONS)


def perhaps_wrong(figures: Figures) -> list[str]:
    """The faults that the noise could hide."""
    return _first_faults(figures, DEVIATIONS)


def doubt(method: Method, figures: Figures) -> str:
    merit, spread = next(each for each in figures if perhaps_wrong([each]))
    return (
        f"The patterns are too uncertain to tell whether the {method} weights track well: the axes "
        f"are {merit.axes_angle_deg:.0f}° ± {spread.axes_angle_deg:.1f}° apart, and the slopes "
        f"{merit.slope_ratio:.2f} ± {spread.slope_ratio:.2f} to 1. Measure more points, with "
        "less noise, or on a better range."
    )


def cure(method: Method, exact: Mapping[Method, Figures], unconstrained: Figures | None) -> str:
    """Say how to cure weights that are surely wrong, from each method's exact weights.

    `unconstrained` is for least squares without the design's own constraints, if it has any.
    """
    for name, figures in exact.items():
        if not perhaps_wrong(figures):
            if name == method:
                return "The exact weights do not: the parts in [weights] are the limit."
            return f'Set method = "{name}" in [sensor] to cure it.'
    if unconstrained and not perhaps_wrong(unconstrained):
        return "Least squares cures it, once the constraints are removed from [sensor]."
    if hopeful := [name for name, figures in exact.items() if not _first_faults(figures, 0)]:
        if method in hopeful:
            return "The exact weights do not: the parts in [weights] are the limit."
        return f'Set method = "{hopeful[0]}" in [sensor] to cure it, as far as the patterns show.'
    if not all(map(surely_wrong, exact.values())):
        return "The patterns are too uncertain to tell whether another method cures it."
    return "No method cures it with these horns."


def _first_faults(figures: Figures, deviations: float) -> list[str]:
    for merit, spread in figures:
        margins = deviations * spread.axes_angle_deg, deviations * spread.slope_ratio
        if faults := merit.faults_with(*margins):
            return faults
    return []
