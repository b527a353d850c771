"""calibrate writes no record that a scan does not support, and names the true cause."""

from pathlib import Path

import numpy as np
import pytest

import nullform
from nullform.arrays import square_grid
from support import refusal, run, run_json, table_design, write_design

FULL = {"receiver": {"calibration": "full"}}
PSI_DEG, NULL_DEG, SLOPE_LSB = 25, 0.004 - 0.002j, 130_000
GRID = square_grid(0.04, 9)
RASTER = GRID.ravel()
SERPENTINE = np.concatenate([row[:: (-1) ** n] for n, row in enumerate(GRID)])
CROSS = np.outer([1, 1j], np.linspace(-0.04, 0.04, 11)).ravel()
OUT_AND_BACK = np.append(RASTER, RASTER[::-1])


def outputs_at(offsets_deg, noise_lsb=10):
    noise = np.random.default_rng(0).normal(0, noise_lsb, 2 * len(offsets_deg)).view(complex)
    return SLOPE_LSB * np.exp(-1j * np.radians(PSI_DEG)) * (offsets_deg - NULL_DEG).conj() + noise


def calibrate(offsets_deg, outputs, *options, design=FULL, command=run_json, **more):
    columns = {"az_deg": offsets_deg.real.round(6), "el_deg": offsets_deg.imag.round(6)}
    columns |= {"e1": outputs.real.round(), "e2": outputs.imag.round()} | more
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    Path("scan.csv").write_text("\n".join([",".join(columns), *rows]))
    Path("calibration.bin").unlink(missing_ok=True)
    result = command("calibrate", write_design(design), "scan.csv", *options)
    assert Path("calibration.bin").exists() == (command is not refusal)
    return result


def assert_is_right(result):
    assert result["psi_deg"] == pytest.approx(PSI_DEG, abs=0.2)
    assert complex(*result["null_shift_deg"]) == pytest.approx(NULL_DEG, abs=1e-4)
    assert np.array(result["matrix"]) == pytest.approx(np.eye(2), abs=0.005)


@pytest.mark.parametrize(
    ("flag", "clear", "wrong"),
    [(1, 0, 0), ("NO_BEACON", "", 0), ("0x02", "0x00", 900 + 90j), (4, 0, 32767), (None, None, 0)],
)
def test_flagged_rows_are_left_out_and_counted(flag, clear, wrong):
    is_lost = np.isin(np.arange(81), [3, 4, 70])
    flags = {"flags": [flag if each else clear for each in is_lost]} if flag else {}
    outputs = np.where(is_lost, wrong, outputs_at(RASTER))
    assert_is_right(result := calibrate(RASTER, outputs, **flags))
    assert (result["points"], result["rows_left_out"]) == (78, 3)
    assert "no beacon: 3." in calibrate(RASTER, outputs, command=run, **flags).stdout


@pytest.mark.parametrize("rows", [[70], [3, 4, 70]])
def test_a_stray_row_with_no_flag_is_refused_by_its_line(rows):
    outputs = outputs_at(RASTER)
    outputs[rows] *= 0.3
    assert f"line {rows[0] + 2}: its outputs lie far" in calibrate(RASTER, outputs, command=refusal)


def test_a_scan_that_is_mostly_flagged_says_so():
    flags = [0] * 9 + [1] * 72
    assert "72 rows are flagged" in calibrate(RASTER, 1e5 * RASTER, command=refusal, flags=flags)
    assert "every row is flagged" in calibrate(RASTER, RASTER, command=refusal, flags=[1] * 81)


def test_angles_may_wrap_but_may_not_be_the_mounts_own():
    assert_is_right(calibrate(RASTER.real % 360 + 1j * (RASTER.imag % 360), outputs_at(RASTER)))
    for az_deg in (123, 180):
        assert "mount's own" in calibrate(RASTER + az_deg, outputs_at(RASTER), command=refusal)


def test_the_antennas_angles_for_the_beacons_must_be_confirmed():
    assert "-155° in ψ" in calibrate(-RASTER, outputs_at(RASTER), command=refusal)
    assert calibrate(-RASTER, outputs_at(RASTER), "--confirm")["psi_deg"] == pytest.approx(
        -155, abs=0.1
    )


@pytest.mark.parametrize("scan", [SERPENTINE, OUT_AND_BACK, np.append(CROSS, CROSS[::-1])], ids=len)
@pytest.mark.parametrize("drift_deg", [0, 0.012 + 0.007j])
def test_a_steady_drift_of_the_target_is_fitted(drift_deg, scan):
    result = calibrate(scan, outputs_at(scan + drift_deg * np.linspace(0, 1, len(scan)), 3))
    assert_is_right(result)
    assert complex(*result["target_drift_deg"]) == pytest.approx(drift_deg, abs=3e-4)


def test_a_column_of_times_counts_for_more_than_the_rows_order():
    times_s = np.arange(162) + 300 * (np.arange(162) > 80)
    outputs = outputs_at(OUT_AND_BACK + 0.01j * times_s / times_s.max())
    assert_is_right(calibrate(OUT_AND_BACK, outputs, time_s=times_s + 5000))


def test_a_drift_of_a_twelfth_of_a_beamwidth_is_fitted_through_the_patterns():
    design = table_design(**FULL)
    solution, scan = nullform.solve(design), np.random.default_rng(0).permutation(RASTER)
    true_deg = scan + 0.014 * np.linspace(0, 1, len(scan))
    outputs = 2**15 * solution.sensor.outputs(solution.weights, solution.psi_deg, true_deg)
    result = calibrate(scan, outputs, design=design)
    assert result["target_drift_deg"] == pytest.approx([0.014, 0], abs=2e-5)
    assert (result["change_deg"], *result["null_shift_deg"]) == pytest.approx([0] * 3, abs=0.01)


def test_a_raster_says_that_it_cannot_show_a_drift():
    assert calibrate(RASTER, outputs_at(RASTER))["target_drift_deg"] is None
    assert "cannot show a drift" in calibrate(RASTER, outputs_at(RASTER), command=run).stdout


CAUSES = {
    "drifts during the scan": outputs_at(RASTER + 0.03 * np.sin(np.arange(81) / 7)),
    "too noisy": outputs_at(RASTER, 2500),
    "hardly follow": outputs_at(0 * RASTER, 500),
    "bend away": outputs_at(RASTER * (1 - abs(RASTER / 0.052) ** 2)),
}


@pytest.mark.parametrize("words", CAUSES)
def test_a_scan_that_cannot_fix_psi_names_the_true_cause(words):
    assert words in calibrate(RASTER, CAUSES[words], command=refusal)


def test_a_point_beside_decimal_commas_is_refused_as_thousands():
    rows = [f"{z.real:.2f};{z.imag:.2f}".replace(".", ",") for z in RASTER]
    cells = [f";{e.real:,.0f};{e.imag:,.0f}".replace(",", ".") for e in outputs_at(RASTER)]
    Path("scan.csv").write_text("\n".join(["az_deg;el_deg;e1;e2", *map(str.__add__, rows, cells)]))
    assert "line 2: the point in" in refusal("calibrate", write_design(FULL), "scan.csv")
