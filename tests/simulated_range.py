"""A simulated antenna range, which measures the two clean example antennas with its own faults."""

from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline

import nullform
from nullform.antenna.grids import unit_vectors
from nullform.antenna.reflector import Reflector

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
CROSSOVERS_DEG = {"scan_across.csv": 1.0172 + 0.0007j, "scan_along.csv": 1.0186j}
X, Y, S = np.array([[1, -1, -1, 1], [1, 1, -1, -1], [1, 1, 1, 1]]) / 2
HEADER = "horn,az_deg,el_deg,amplitude_db,phase_deg"


class Antenna:
    """The truth, in any direction az + j·el. The strongest horn peaks at 1."""

    def __init__(self, file):
        columns = np.loadtxt(EXAMPLES / file, delimiter=",", skiprows=1).T
        _, az, el, db, deg = columns.reshape(5, 4, 41, 41)
        self.az, self.el, self.crossover_deg = az[0, 0], el[0, :, 0], CROSSOVERS_DEG[file]
        fields = 10 ** ((db - db.max()) / 20) * np.exp(1j * np.radians(deg))
        self._splines = [
            [RectBivariateSpline(self.el, self.az, part, kx=5, ky=5) for part in (f.real, f.imag)]
            for f in fields
        ]

    def field(self, horn, z):
        real, imag = (spline.ev(np.imag(z), np.real(z)) for spline in self._splines[horn])
        return real + 1j * imag

    def outputs(self, weights, z):
        """Ueno's eq. 2 and 3, with ψ = 0."""
        horns = np.stack([self.field(horn, z) for horn in range(4)], axis=-1) * weights
        ratio = (horns @ (X - 1j * Y)) / (horns @ S)
        return 4 * ratio / (4 + abs(ratio) ** 2)

    def slopes(self, weights, z):
        right, left, up, down = self.outputs(weights, z + 1e-5 * np.array([1, -1, 1j, -1j]))
        return (right - left) / 2e-5, (up - down) / 2e-5

    def figures(self, weights, crossover_deg):
        """What these weights really do, under the names that nullform uses."""
        d_az, d_el = self.slopes(weights, crossover_deg)
        null = crossover_deg
        for _ in range(5):
            a, b = self.slopes(weights, null)
            value = self.outputs(weights, null)
            matrix = [[a.real, b.real], [a.imag, b.imag]]
            null -= complex(*np.linalg.solve(matrix, [value.real, value.imag]))
        return {
            "psi_deg": -np.angle(d_az + 1j * d_el, deg=True),
            "axes_angle_deg": np.angle(d_az / d_el, deg=True),
            "slope_per_deg": [abs(d_az), abs(d_el)],
            "boresight_shift_deg": [(null - crossover_deg).real, (null - crossover_deg).imag],
        }


antenna = cache(Antenna)


class Reflections:
    """Plane waves from 3 to 20 beamwidths off the source, received by a real aperture.

    The aperture is the paper's dish by physical optics, scanned as the example antenna is.
    """

    def __init__(self, file, seed, level_db):
        self._truth, rng = antenna(file), np.random.default_rng([seed, 1])
        paper = nullform.load_design(EXAMPLES / "paper.toml").reflector
        scan = self._truth.crossover_deg / 0.174
        self._dish = Reflector(paper.model_copy(update={"scan_beamwidths": (scan.real, scan.imag)}))
        beams_deg = self._truth.crossover_deg + 0.07 * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
        horns_m = self._dish._horn_positions_m(beams_deg)
        az, el = (np.linspace(a[0], a[-1], 13) for a in (self._truth.az, self._truth.el))
        grid = (az + 1j * el[:, None]).ravel()
        # Its phase is referred to the dish's centre, and then given the example's own ramp.
        from_centre = 2 * np.pi * self._dish.centre_hz / 299_792_458 * self._dish._centre_m
        total = 0
        for _ in range(3):
            seen = grid + 0.174 * rng.uniform(3, 20) * np.exp(2j * np.pi * rng.random())
            field = self._dish.radiate(horns_m, seen, self._dish.centre_hz)
            field *= np.exp(-1j * unit_vectors(seen) @ from_centre)[:, None]
            total = total + field / abs(field).std() * np.exp(2j * np.pi * rng.random())
        total = (10 ** (level_db / 20) * total / np.sqrt(np.mean(abs(total) ** 2))).T
        self._splines = [
            [RectBivariateSpline(el, az, part.reshape(13, 13)) for part in (f.real, f.imag)]
            for f in total
        ]

    def field(self, horn, z):
        real, imag = (spline.ev(z.imag, z.real) for spline in self._splines[horn])
        centre = self._truth.crossover_deg
        turns = [self._truth.field(horn, centre + d) for d in (0, 1e-4, 1e-4j)]
        az_rate, el_rate = np.angle(turns[1:] / turns[0]) / 1e-4
        return (real + 1j * imag) * np.exp(1j * (az_rate * z.real + el_rate * z.imag))


@dataclass(frozen=True)
class Range:
    noise_db: float = -40
    """Complex and white, RMS against the peak."""
    points: int = 41
    """To a side."""
    scattered: bool = False
    jitter_deg: float = 0
    """RMS: the positioner stops off the grid, and the encoder says where."""
    encoder_deg: float = 0
    """RMS: the encoder is wrong."""
    backlash_deg: float = 0
    missing: float = 0
    dropouts: int = 0
    """In a run beside the crossover, on the second horn."""
    gain_noise: float = 0
    """RMS, as a share of the field."""
    row_drift_deg: float = 0
    """RMS phase of each row."""
    drift_is_shared: bool = False
    phase_walk_deg: float = 0
    """RMS step, from each point to the next, of a phase that all horns share."""
    stray_db: float | None = None
    """RMS against the peak, of three reflections that the antenna takes in on its sidelobes."""

    def measure(self, file, seed):
        """For each horn, the recorded directions az + j·el and the fields."""
        truth, rng = antenna(file), np.random.default_rng(seed)
        shape = self.points, self.points

        def normal():
            return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5

        if self.scattered:
            az, el = (rng.uniform(axis[0], axis[-1], shape) for axis in (truth.az, truth.el))
        else:
            az, el = np.meshgrid(
                *(np.linspace(*a[[0, -1]], self.points) for a in (truth.az, truth.el))
            )
        sweeps = (-1) ** np.arange(self.points)[:, None]
        drifts = np.radians(self.row_drift_deg) * rng.normal(size=(4, self.points, 1))
        if self.phase_walk_deg:
            drifts = drifts + np.radians(self.phase_walk_deg) * rng.normal(
                size=shape
            ).cumsum().reshape(shape)
        reflections = Reflections(file, seed, self.stray_db) if self.stray_db else None
        scans = []
        for horn in range(4):
            commanded = az + 1j * el + self.jitter_deg * normal()
            field = truth.field(horn, commanded + sweeps * self.backlash_deg / 2)
            if reflections:
                field += reflections.field(horn, commanded)
            field *= np.exp(1j * drifts[0 if self.drift_is_shared else horn])
            field += self.gain_noise * field * normal() + 10 ** (self.noise_db / 20) * normal()
            if horn == 1:
                beside = abs(commanded - truth.crossover_deg - 0.0125).argmin()
                field.flat[beside : beside + self.dropouts] *= 0.01
            kept = rng.random(shape) >= self.missing
            scans.append(((commanded + self.encoder_deg * normal())[kept], field[kept]))
        return scans


def save(scans, path="scan.csv", formats="%d,%.6f,%.6f,%.4f,%.3f"):
    """The [patterns] table for these scans."""
    rows = [
        np.column_stack(
            [np.full(len(z), horn), z.real, z.imag, 20 * np.log10(abs(f)), np.angle(f, deg=True)]
        )
        for horn, (z, f) in enumerate(scans, 1)
    ]
    np.savetxt(path, np.vstack(rows), formats, header=HEADER, comments="")
    return {"files": [str(path)]}


@cache
def clean(file, method):
    design = {"patterns": {"files": [EXAMPLES / file]}, "sensor": {"method": method}}
    return nullform.solve(design).to_json()


def compare_with_truth(scan, file, method, seed, path="scan.csv", stated=None):
    """For each figure: how far it is from the truth, and its stated standard deviation."""
    design = {"patterns": save(scan.measure(file, seed), path), "sensor": {"method": method}}
    design["patterns"] |= {"stray_db": scan.stray_db or -200} if stated is None else stated
    solution = nullform.solve(design)
    spread = asdict(solution.weight_uncertainty) | asdict(solution.uncertainties[0])
    stated = asdict(solution.merit) | {
        "crossover_deg": np.array([solution.sensor.crossover_deg]).view(float),
        "beamwidth_deg": solution.sensor.beamwidth_deg,
    }
    if seed == 0:  # the JSON also searches for false nulls, which is too slow for every seed
        printed = solution.to_json()
        assert printed["uncertainty"] == spread
        assert all(np.array_equal(printed[key], value) for key, value in stated.items())
    truth = antenna(file).figures(solution.weights, solution.sensor.crossover_deg)
    truth |= {key: clean(file, method)[key] for key in ("weights_db", "weights_deg")}
    return {
        key: (np.ravel(stated[key]) - np.ravel(value), np.ravel(spread[key]))
        for key, value in truth.items()
    }


FAULTY = Range(missing=0.03, encoder_deg=0.0004, jitter_deg=0.001, dropouts=3)
EXAMPLE = Range(points=25, missing=0.02, jitter_deg=0.0005, backlash_deg=0.003, dropouts=1)

if __name__ == "__main__":
    save(
        EXAMPLE.measure("scan_along.csv", 0), EXAMPLES / "range_scan.csv", "%d,%.4f,%.4f,%.2f,%.1f"
    )
