"""A detector's signals, healthy and faulty, made from the equations and none of nullform's code."""

from dataclasses import dataclass, field, replace

import numpy as np

DWELL, FRAME, OUTPUTS_A_SECOND, TOP = 64, 512, 500, 4095
STAGGERED = (0, 1, 3, 2, 1, 2, 3, 0)
QUARTER_TURNS = 1j ** np.arange(4)
WRONG = 0.08
_NOISE = np.random.default_rng(0).standard_normal(2**22, np.float32).view(np.complex64) / 2**0.5


@dataclass(frozen=True)
class Chain:
    """The starters' hardware: a 6 dB coupler, and 12 bits at 256 kS/s."""

    modulator: str = "quadriphase"
    detector: str = "square-law"
    counts_per_db: float = 45.0
    snr_db: float = 30.0
    level_dbfs: float = -6.0
    states: tuple[int, ...] = STAGGERED
    phasors: np.ndarray = field(default_factory=QUARTER_TURNS.copy)
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(1))

    def words(self, w, outputs, amplitude=1.0, lost=0, clips=True):
        """`w` and `amplitude` may have a value for each dwell. `lost` samples were not counted."""
        dwells = outputs * FRAME // DWELL
        added = np.resize(self.phasors[list(self.states)], dwells) * w / 2
        voltage = amplitude * (1 + (added.real if self.modulator == "biphase" else added))
        voltage = np.roll(voltage.astype(np.complex64).repeat(DWELL), -lost)
        for piece in np.array_split(voltage, len(voltage) // 2**16 + 1):
            start = self.rng.integers(len(_NOISE) - len(piece))
            turn = np.complex64(np.exp(2j * np.pi * self.rng.random()) / 10 ** (self.snr_db / 20))
            piece += turn * _NOISE[start : start + len(piece)]
        power = (voltage.real**2 + voltage.imag**2) * np.float32(10 ** (self.level_dbfs / 10))
        if self.detector == "log":
            counts = TOP + np.float32(10 * self.counts_per_db) * np.log10(power + 1e-20)
        else:
            counts = TOP * (np.sqrt(power) if self.detector == "envelope" else power)
        return np.rint(counts).clip(0, TOP if clips else 2**16 - 1).astype(np.uint16)

    def giving(self, *states):
        """Each state gives the phase of this one."""
        return replace(self, phasors=self.phasors[list(states)])

    def imperfect(self):
        """Each state is 0.5 dB and 5° out, to either side."""
        gain_db, phase_deg = self.rng.choice([-1, 1], (2, 4)) * [[0.5], [5]]
        errors = 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
        return replace(self, phasors=self.phasors * errors)

    def wandering(self, outputs):
        """A beacon goes out to |w| = 0.8 and round, and fades by up to 10 dB."""
        time_s = np.arange(outputs * FRAME // DWELL) * DWELL / FRAME / OUTPUTS_A_SECOND
        radius, turn, fade = (
            time_s * self.rng.uniform(0.02, 0.5) + self.rng.random() for _ in range(3)
        )
        w = 0.8 * np.sin(2 * np.pi * radius) * np.exp(2j * np.pi * turn)
        level_db = -5 + 5 * np.cos(2 * np.pi * fade)
        return self.words(w, outputs, 10 ** (level_db / 20))


def as_e(outputs):
    return outputs.as_complex() / 2**15


def directions(size, count=12):
    return size * np.exp(2j * np.pi * (np.arange(count) + 0.13) / count)


def unflagged_errors(receiver, chain, w, faulty, lead=100):
    """How far each output of a fault is from the healthy mean, or 0 if it is flagged."""
    receiver = receiver.another()
    healthy = as_e(receiver.another().run(chain.words(w, 40))).mean()
    receiver.run(chain.words(w, lead)) if lead else None
    outputs = receiver.run(faulty)
    return abs(as_e(outputs) - healthy) * (outputs.flags == 0)
