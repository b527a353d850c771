"""A fault at a band's edge counts as much as one at the first frequency."""

from pathlib import Path

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from support import horn_field, run, write_design

AZ, EL = np.linspace(0.6, 1.4, 41), np.linspace(-0.1, 0.7, 41)
U, V = np.sin(np.radians(AZ)) * np.cos(np.radians(EL))[:, None], np.sin(np.radians(EL))[:, None]
X, Y, S = np.array([[1, -1, -1, 1], [1, 1, -1, -1], [1, 1, 1, 1]]) / 2


def design_of(difference_paths, **tables):
    """At 30, 29 and 31 GHz, the paths to X and Y are multiplied by these."""
    field = np.array([[horn_field(horn, U, V) for horn in range(4)]] * 3)
    np.savez("horns.npz", az_deg=AZ, el_deg=EL, field=field, frequency_hz=[29e9, 30e9, 31e9])
    with Path("net.s7p").open("w") as file:
        file.write("# GHz S RI R 50\n")
        for ghz, path in sorted(zip((30, 29, 31), difference_paths, strict=True)):
            matrix = np.zeros((7, 7), complex)
            matrix[4:, :4] = [X * path, Y * path, S]
            file.write(f"{ghz} " + "\n".join(" ".join(map(str, row)) for row in matrix.view(float)))
            file.write("\n")
    ports = {"horn_ports": [1, 2, 3, 4], "x_port": 5, "y_port": 6, "s_port": 7}
    return {
        "patterns": {"files": ["horns.npz"], "frequency_ghz": [30, 29, 31]},
        "network": {"touchstone": "net.s7p", **ports},
        "sensor": {"method": "orthogonal"},
        **tables,
    }


def turned(angle_deg):
    return np.exp(1j * np.radians([0, -angle_deg, angle_deg]))


def test_outputs_that_are_turned_at_the_edges_are_warned_of_and_tabled():
    design = design_of(turned(60))
    warnings = " ".join(nullform.Tracker(design).warnings)
    assert "At 29 GHz: The outputs are turned by -60°" in warnings
    assert "At 31 GHz: The outputs are turned by 60°" in warnings and "30 GHz" not in warnings
    psi_deg = nullform.solve(design).merit.psi_deg
    rows = [line.split() for line in run("solve", write_design(design)).stdout.splitlines()]
    (edge,) = [row for row in rows if row[:1] == ["31"]]
    assert float(edge[1]) == pytest.approx(psi_deg - 60, abs=0.01)


def test_a_frequency_that_cannot_be_tracked_is_named():
    assert nullform.Tracker(design_of([1, 1, -0.5])).system.fault.endswith(", at 31 GHz")


@pytest.mark.quick_cases("pointing_error_deg")
@pytest.mark.parametrize("name", ["pointing_error_deg", "off_axis_error_deg", "level_range_db"])
def test_a_requirement_is_judged_at_the_worst_frequency(name):
    def verdict(paths, limit):
        limits = {"pointing_error_deg": 0.002} | {name: limit}
        verdicts = api.check_accuracy(design_of(paths, requirements=limits)).verdicts
        return next(each for each in verdicts if each.name == name)

    is_range = name == "level_range_db"
    flat = verdict([1, 1, 1], 1)
    weak = verdict([1, 1, 0.5], flat.value - 1 if is_range else 1.2 * flat.value)
    assert flat.met and not weak.met
    if name == "pointing_error_deg":  # half the slope, in the same noise
        assert weak.value == pytest.approx(2 * flat.value, rel=0.01)


@pytest.mark.slow
def test_the_loop_is_run_at_every_frequency():
    loop = {"duration_s": 0.6}
    assert api.simulate(design_of(turned(0), loop=loop), pull_in=False).passed
    spiralling = api.simulate(design_of(turned(75), loop=loop), pull_in=False)
    assert not spiralling.passed and spiralling.summary["frequency_hz"] == 29e9
