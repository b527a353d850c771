"""Many antennas behind the compiled autotrack, with a drive and a front end of the tests' own.

Only the patterns come from nullform. Angles are in beamwidths, as az + j·el.
"""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.ndimage import map_coordinates

import nullform
import nullform_codegen as api
from nullform_codegen.runners.host.library import CompiledBank
from support import EXAMPLES

SEARCH, CONFIRM, TRACK, COAST, FAULT = range(5)
OUTPUT_S, DRIVE_PER_S, BACKLASH, REACH, GRID = 0.1, 3.0, 0.02, 8.0, 0.05
SENSORS = {
    "paper": nullform.load_design(EXAMPLES / "paper.toml").model_dump(include={"reflector"}),
    "files": {
        "patterns": {"files": [EXAMPLES / "scan_along.csv"]},
        "sensor": {"method": "orthogonal"},
    },
}
_DIODE = {"sequence": "staggered", "sample_rate_hz": 640, "samples_per_dwell": 8}
_DIODE |= {"blanked_samples": 0, "adc_bits": 16}
RECEIVERS = {
    # An output's noise is 0.005 at the design's level, and so 0.05 at 20 dB under it.
    "diode": {"receiver": _DIODE, "front_end": {"snr_db": 34}},
    "AGC": {
        "receiver": _DIODE | {"adc_bits": 12},
        "agc": {"range_db": 40},
        "front_end": {"snr_db": 34, "level_dbfs": 24},
    },
    "I/Q": {
        "receiver": {
            "detector": "iq",
            "sample_rate_hz": 32000,
            "samples_per_dwell": 8,
            "blanked_samples": 0,
            "adc_bits": 16,
            "frames_per_output": 50,
        },
        "carrier": {"search_hz": 9000, "max_rate_hz_s": 10, "threshold_dbhz": 33},
        "front_end": {"cn0_dbhz": 66, "level_dbfs": -12},
    },
}
CARRIER_HZ, SPUR_HZ = 5730.0, -6890.0
NOISY_DB = {"diode": -20.0, "AGC": -20.0, "I/Q": -27.0}
"""At these levels an output's noise is 0.05."""
_NOISE = np.random.default_rng(0).standard_normal(2**23, np.float32).view(np.complex64) / 2**0.5


@cache
def compiled(sensor="paper", receiver="diode", range_db=30):
    """The tracker and its C, for a drive whose delay and lag come to two outputs."""
    beamwidth_deg = nullform.Tracker(SENSORS[sensor]).solution.sensor.beamwidth_deg
    loop = {"rate_limit_deg_s": DRIVE_PER_S * beamwidth_deg, "delay_s": 1.5 * OUTPUT_S}
    loop["backlash_deg"] = BACKLASH * beamwidth_deg
    design = SENSORS[sensor] | RECEIVERS[receiver] | {"loop": loop, "autotrack": {}}
    tracker = nullform.Tracker(design | {"requirements": {"level_range_db": range_db}})
    return tracker, api.compile_receiver(tracker)


@cache
def _ports(sensor):
    solution = compiled(sensor)[0].solution
    wide, axis = solution.wide_sensors[0], np.arange(-REACH, REACH + GRID / 2, GRID)
    offsets_deg = (axis[:, None] + 1j * axis) * wide.beamwidth_deg
    return np.nan_to_num(wide.signals(solution.weights, offsets_deg))


def in_disc(rng, count, radius, inner=0.0):
    return np.sqrt(rng.uniform(inner**2, radius**2, count)) * np.exp(2j * np.pi * rng.random(count))


@dataclass
class Fleet:
    """Change any member between runs. A level is from the design's, and may vary with time."""

    count: int
    sensor: str = "paper"
    receiver: str = "diode"
    range_db: float = 30
    seed: int = 1
    level_db: object = 0.0
    fault: str | None = None
    spur_db: float | None = None
    neighbour: tuple | None = None
    """Its place from the beacon, and its level."""
    modes: list = field(default_factory=list)

    def __post_init__(self):
        self.tracker, receiver = compiled(self.sensor, self.receiver, self.range_db)
        self.autotracks = [receiver.another().autotrack() for _ in range(self.count)]
        self._bank, self.rng = CompiledBank(self.autotracks), np.random.default_rng(self.seed)
        self.beacon, self.speed, self.dish, self._motor, self._late, self.command = np.zeros(
            (6, self.count), complex
        )
        self.psi_rad, self._steps, self.faults = np.zeros((3, self.count))
        self.time_s, self.offsets, self._samples = 0.0, [], 0

    def vouched(self, seconds=20):
        for each in self.autotracks:
            each.track()
        self.run(seconds)
        return self

    def fade(self, lowest_db, depth_db):
        """Each has its own level, and fades from that with a period of 10 to 40 s."""
        top_db, phase = self.rng.uniform(lowest_db, 0, self.count), self.rng.random(self.count)
        period_s = self.rng.uniform(10, 40, self.count)
        self.level_db = lambda t: top_db - depth_db * np.sin(np.pi * (t / period_s + phase)) ** 2

    @property
    def psi_error_deg(self):
        found = [
            nullform.Calibration.from_record(it.receiver.read_calibration())
            for it in self.autotracks
        ]
        error_deg = np.array([each.psi_deg for each in found]) - self.tracker.solution.psi_deg
        return (error_deg + np.degrees(self.psi_rad) + 180) % 360 - 180

    def run(self, seconds, until=None):
        """Each output's modes and offsets. It stops once every antenna has been in that mode."""
        first, has_been = len(self.modes), False
        for _ in range(round(seconds / OUTPUT_S)):
            self._step()
            if np.all(has_been := has_been | (self.modes[-1] == until)):
                break
        return np.array(self.modes[first:]), np.array(self.offsets[first:])

    def _step(self):
        """The motor is an output late, and then closes half its error in each."""
        top = DRIVE_PER_S * OUTPUT_S
        self._motor = self._motor + ((self._late - self._motor) / 2).view(float).clip(
            -top, top
        ).view(complex)
        play = (self.dish - self._motor).view(float).clip(-BACKLASH / 2, BACKLASH / 2)
        self.dish, self._late = self._motor + play.view(complex), self.command
        self.time_s, self.beacon = self.time_s + OUTPUT_S, self.beacon + self.speed * OUTPUT_S
        level_db = self.level_db(self.time_s) if callable(self.level_db) else self.level_db
        states = self._states(self.beacon - self.dish, level_db)
        others = self.neighbour and self._states(
            self.beacon + self.neighbour[0] - self.dish, self.neighbour[1]
        )
        for _ in range(self.tracker.plan.settings.frames_per_output):
            rows = self._bank.feed(self._frame(states, others))
        self._steps, self.faults = rows[:, 3], rows[:, 7]
        self.command = (rows[:, 4] + 1j * rows[:, 5]) / 1e6 / self.tracker.autotrack.beamwidth_deg
        self.modes.append(rows[:, 6])
        self.offsets.append(self.beacon - self.dish)

    def _states(self, offsets, level_db):
        places = (np.array([offsets.imag, offsets.real])[::-1] + REACH) / GRID
        total, difference = (map_coordinates(each, places, order=1) for each in _ports(self.sensor))
        ratio = difference / np.where(total == 0, 1, total)
        ratio = {"dead": 0, "blind": ratio.real, "mirrored": ratio.conj(), None: ratio}[self.fault]
        coupled = 0.5 * ratio * np.exp(1j * self.psi_rad)
        voltages = (total * 10 ** (level_db / 20))[:, None] * (
            1 + coupled[:, None] * 1j ** np.arange(4)
        )
        return voltages[:, list(self.tracker.plan.states)].astype(np.complex64).repeat(8, axis=1)

    def _frame(self, voltage, others):
        settings, rate_hz = self.tracker.design.front_end, self.tracker.plan.settings.sample_rate_hz
        time_s = (self._samples + np.arange(voltage.shape[1])) / rate_hz
        self._samples += voltage.shape[1]
        if others is not None:  # the two oscillators are not in step
            voltage = voltage + others * np.exp(2j * np.pi * time_s * rate_hz / 8).astype(
                np.complex64
            )
        if is_iq := self.receiver == "I/Q":
            voltage = voltage * np.exp(2j * np.pi * CARRIER_HZ * time_s).astype(np.complex64)
        if self.spur_db is not None:
            voltage += 10 ** (self.spur_db / 20) * np.exp(2j * np.pi * SPUR_HZ * time_s)
        start = self.rng.integers(len(_NOISE) - voltage.size)
        noise = _NOISE[start : start + voltage.size].reshape(voltage.shape)
        voltage = voltage + noise * np.float32(10 ** (-settings.snr_db / 20))
        gain = (10 ** ((settings.level_dbfs - self._steps) / 10)).astype(np.float32)[:, None]
        if is_iq:
            parts = (voltage * (32768 * np.sqrt(gain))).view(np.float32)
            return np.rint(parts).clip(-32768, 32767).astype(np.int16).reshape(-1, 2)
        top = self.tracker.plan.full_scale
        return np.rint(top * gain * abs(voltage) ** 2).clip(0, top).astype(np.uint16).ravel()


def first_s(is_so):
    """When each antenna's column is first true, or infinity."""
    return np.where(is_so.any(axis=0), (is_so.argmax(axis=0) + 1) * OUTPUT_S, np.inf)


def acquisitions(count, sensor="paper", receiver="diode", seconds=150, **more):
    """From within 3 beamwidths, with ψ unknown, 20 dB of levels and fades of 10 dB more."""
    fleet = Fleet(count, sensor, receiver, **more)
    fleet.beacon, fleet.speed = in_disc(fleet.rng, count, 3), in_disc(fleet.rng, count, 0.02, 0.02)
    fleet.psi_rad = fleet.rng.uniform(-np.pi, np.pi, count)
    fleet.fade(-20, 10)
    return fleet, *fleet.run(seconds, FAULT if fleet.fault else TRACK)


def tracking(count, receiver="diode", level_db=-20.0, speed=0.02, seconds=20.0, **more):
    """It has been told to track a beacon that drifts, and has learnt the rate."""
    fleet = Fleet(count, receiver=receiver, level_db=level_db, **more)
    fleet.speed = in_disc(fleet.rng, count, speed, speed)
    return fleet.vouched(seconds)


def phasing_errors_deg(count, receiver="diode", **more):
    """After an acquisition at an output noise of 0.05."""
    fleet = Fleet(count, receiver=receiver, level_db=NOISY_DB[receiver], **more)
    fleet.beacon, fleet.speed = in_disc(fleet.rng, count, 3), in_disc(fleet.rng, count, 0.02, 0.02)
    fleet.psi_rad = fleet.rng.uniform(-np.pi, np.pi, count)
    fleet.run(90, TRACK)
    return abs(fleet.psi_error_deg)


def upset_s(count, change, receiver="diode", seconds=20.0, **more):
    """How long each stays in TRACK after the modulator dies, or ψ jumps by so many degrees."""
    fleet = tracking(count, receiver, seconds=seconds, **more)
    if change == "dead":
        fleet.fault = change
    else:
        fleet.psi_rad += np.radians(change)
    return fleet, first_s(fleet.run(15)[0] != TRACK)


def outage(count, receiver="diode", **more):
    """The modes through an outage of 10 s, and then each one's time to track again."""
    fleet = tracking(count, receiver, -10.0, 0.1, range_db=20, **more)
    fleet.level_db = -90.0
    modes = fleet.run(10)[0]
    fleet.level_db = -10.0
    after, offsets = fleet.run(30, TRACK)
    assert abs(offsets[after == TRACK]).max() < 0.3
    return modes, first_s(after == TRACK)


def beside_a_spur(count, spur_db, **more):
    fleet = Fleet(count, receiver="I/Q", level_db=-10.0, spur_db=spur_db - 10, **more)
    fleet.beacon = in_disc(fleet.rng, count, 3)
    fleet.psi_rad = fleet.rng.uniform(-np.pi, np.pi, count)
    return fleet, *fleet.run(240, TRACK)


def beside_a_neighbour(count, place, fade_s, db_per_s=100.0):
    """Its beacon is 12 dB down, and ours fades by 15. Give the offsets 25 s after the fade."""
    fleet = tracking(count, level_db=0.0, range_db=20)
    fleet.neighbour = place, -12.0
    fleet.run(10)
    start_s = fleet.time_s
    fleet.level_db = lambda t: -min(15, db_per_s * (t - start_s)) * (t < start_s + fade_s)
    modes, offsets = fleet.run(fade_s)
    return modes, offsets, fleet.run(25)[1][-1]
