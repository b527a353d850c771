"""Pattern files that would give wrong weights are refused, with the true cause."""

from pathlib import Path

import numpy as np
import pytest

import nullform
from support import refusal, run_json, write_design

AXIS_DEG = np.linspace(-8, 8, 21)
BEAMS_DEG = 2 * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
LEVELS_DB = np.array([0, -1.5, 0.7, -0.4])


def directions(az_deg, el_deg):
    az, el = np.radians(az_deg), np.radians(el_deg)
    return np.stack([np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)], axis=-1)


def write_table(heading="az_deg,el_deg", unit=1, axis=(0, 0), levels_db=LEVELS_DB):
    """Gaussian beams 5° wide, round this direction. Each peaks at a point of the grid."""
    az, el = np.meshgrid(AXIS_DEG + axis[0], np.minimum(AXIS_DEG + axis[1], 90))
    rows = []
    for horn, beam in enumerate(1.2 * BEAMS_DEG):
        peak = directions(axis[0] + beam.real, min(axis[1], 87) + beam.imag)
        off_deg = np.degrees(np.arccos((directions(az, el) @ peak).clip(max=1)))
        level_db = levels_db[horn] - 12.0412 * (off_deg / 5) ** 2
        rows += [
            f"{horn + 1},{a * unit:.6f},{e * unit:.6f},{db:.5f},0"
            for a, e, db in zip(az.flat, el.flat, level_db.flat, strict=True)
        ]
    Path("a.csv").write_text("\n".join([f"horn,{heading},amplitude_db,phase_deg", *rows]))


def design(**keys):
    return write_design({"patterns": {"files": ["a.csv"], **keys}})


def test_normalised_horns_are_refused_until_each_is_given_its_level():
    write_table()
    true = run_json("solve", design())
    write_table(levels_db=[0] * 4)
    assert "normalised to its own peak" in refusal("solve", design())
    assert "Give one for each of the 4 horns" in refusal("solve", design(levels_db=[0, 0]))
    stated = run_json("solve", design(levels_db=LEVELS_DB.tolist()))
    assert stated["weights_db"] == pytest.approx(true["weights_db"], abs=1e-3)


def test_directivity_needs_levels_too():
    write_table()
    Path("a.csv").write_text(Path("a.csv").read_text().replace("amplitude_db", "directivity_dbi"))
    assert "directivity hides each horn's own loss" in refusal("solve", design())
    assert "levels_db" in run_json("inspect", "a.csv")["warnings"][0]
    run_json("solve", design(levels_db=[0]))


def test_radians_with_no_unit_are_asked_about():
    write_table("Azimuth,Elevation", np.pi / 180)
    assert "'Azimuth' has no unit" in refusal("solve", design())
    for heading, unit in ("az_rad,el_rad", np.pi / 180), ("Azimuth,Elevation", 1):
        write_table(heading, unit)
        assert run_json("solve", design())["beamwidth_deg"] == pytest.approx(5, abs=0.01)
    write_table("Azimuth,Elevation", 0.02)  # a narrow beam, in degrees
    assert run_json("solve", design())["beamwidth_deg"] == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize(
    ("axis", "words"), [((0, 90), "el 89.2°"), ((180, 0), "az -177.6°, el 2.4°")]
)
def test_beams_far_from_the_axis_are_refused_with_their_direction(axis, words):
    write_table(axis=axis)
    said = refusal("solve", design())
    assert "the beam of horn 1 points to" in said and words in said


def test_fitted_patterns_count_stray_signals_unless_told_otherwise():
    write_table()
    exact, usual, quiet = (
        nullform.solve(design(**keys))
        for keys in ({}, {"smoothing": "fit"}, {"smoothing": "fit", "stray_db": -50})
    )
    assert [each.to_json()["stray_db"] for each in (exact, usual, quiet)] == [None, -30, -50]
    ratio = usual.uncertainties[0].psi_deg / quiet.uncertainties[0].psi_deg
    assert ratio == pytest.approx(10, rel=0.1)
