"""The sections of a design file from the receiver on, with their defaults and limits."""

from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias, get_args

import numpy as np
import scipy
from pydantic import Field, PlainValidator, Strict, model_validator

from nullform.design.values import (
    Dbc,
    Decibels,
    NonNegative,
    Ordinal,
    Pair,
    PerState,
    Positive,
    Prefix,
    Real,
    Section,
    Seed,
    Whole,
    check_sequence,
    states_of,
)

MAX_OUTPUT_SAMPLES = 65_536

MAX_ATTENUATOR_STEPS = 255
MAX_DIRECT_INDEX_RAD = 1.47
USUAL_COUNTS_PER_DB = 30.0
UENO_COUPLING_DB = 6.0206
"""This value stands for the paper's coupling of exactly ½."""

FOR_NO_CARRIER = 'A signal with no carrier needs detector = "radiometer" in [receiver]'

Cpu: TypeAlias = Literal["cortex-m0", "cortex-m3", "cortex-m4", "rv32imac", "ppc750", "leon3"]
CPUS: tuple[Cpu, ...] = get_args(Cpu)


_CHOICES_OF_TOTAL = ("with_angles", "after_calibration")


class ReceiverSection(Section):
    modulator: Literal["quadriphase", "biphase"] = "quadriphase"
    coupling_db: Annotated[Real, Field(ge=0, le=30)] = UENO_COUPLING_DB
    detector: Literal["square-law", "envelope", "log", "iq", "radiometer"] = "square-law"
    counts_per_db: Positive | None = None
    adc_bits: Annotated[Whole, Field(ge=8, le=16)] = 12
    sample_rate_hz: Positive = 256_000.0
    sequence: Annotated[str | tuple[int, ...], PlainValidator(check_sequence)] = "balanced"
    samples_per_dwell: Annotated[Whole, Field(ge=1)] = 64
    blanked_samples: Annotated[Whole, Field(ge=0)] = 4
    frames_per_output: Ordinal = 1
    output_bits: Annotated[Whole, Field(ge=8, le=24)] = 16
    dark_level: Annotated[Whole, Field(ge=0, le=65_535)] = 0
    beacon_threshold: Annotated[Whole, Field(ge=0, le=2**30)] | None = None
    psi_deg: Real | None = None
    pin_codes: tuple[Annotated[Whole, Field(ge=0, lt=2**32)], ...] = (0, 1, 2, 3)
    calibration: Literal["psi", "full"] = "psi"
    integrity_monitor: Annotated[bool, Strict()] = True

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.blanked_samples >= self.samples_per_dwell:
            raise ValueError(
                f"blanked_samples = {self.blanked_samples} leaves no sample of a dwell of "
                f"{self.samples_per_dwell}. Blank fewer, or raise samples_per_dwell"
            )
        frame_samples = len(states_of(self.sequence)) * self.samples_per_dwell
        if frame_samples > MAX_OUTPUT_SAMPLES:
            raise ValueError(
                f"a frame would have {frame_samples:,} samples; the limit is "
                f"{MAX_OUTPUT_SAMPLES:,}. Lower samples_per_dwell or shorten the sequence"
            )
        if self.counts_per_db is not None and self.detector != "log":
            raise ValueError(
                f'counts_per_db is the slope of a log detector, and this one is "{self.detector}". '
                'Remove it, or set detector = "log"'
            )
        if len(self.pin_codes) != 4 or len(set(self.pin_codes)) != 4:
            raise ValueError("pin_codes needs four different codes, one for each state")
        return self


class AdcSection(Section):
    coding: Literal["unsigned", "signed", "inverted"] = "unsigned"
    shift_bits: Annotated[Whole, Field(ge=0)] = 0
    word_bits: Literal[16, 32] = 16
    stride: Annotated[Whole, Field(ge=1, le=32)] = 1


class AgcSection(Section):
    step_db: Annotated[Real, Field(ge=0.01, le=100)] = 1.0
    range_db: Annotated[Real, Field(gt=0, le=200)] = 31.0
    delay_outputs: Annotated[Whole, Field(ge=1, le=255)] = 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 1 <= self.most_steps <= MAX_ATTENUATOR_STEPS:
            raise ValueError(
                f"range_db = {self.range_db:g} is {self.most_steps:,} steps of {self.step_db:g} "
                f"dB. It must be 1 to {MAX_ATTENUATOR_STEPS}"
            )
        return self

    @property
    def most_steps(self) -> int:
        return int(self.range_db / self.step_db + 1e-9)


class CarrierSection(Section):
    centre_hz: Real = 0.0
    search_hz: Positive = 50_000.0
    max_rate_hz_s: NonNegative = 1000.0
    threshold_dbhz: Annotated[Real, Field(ge=0, le=80)] = 33.0
    inverted: Annotated[bool, Strict()] = False
    exclude_hz: Annotated[tuple[Pair, ...], Field(max_length=16)] = ()
    monitor_s: Annotated[Real, Field(ge=0, le=3600)] = 2.0

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for low_hz, high_hz in self.exclude_hz:
            if low_hz > high_hz:
                raise ValueError(
                    f"each of exclude_hz is [from, to], so write [{high_hz:g}, {low_hz:g}]"
                )
        return self


class SignalSection(Section):
    symbol_rate_hz: Annotated[Real, Field(ge=1, le=1e11)] | None = None
    samples: Literal["complex", "real"] = "complex"
    shape: Literal["rrc", "constant-envelope", "noise"] = "rrc"
    noise_floor: Literal["mirror", "stored"] | None = None
    floor_margin_db: Annotated[Real, Field(ge=0, le=10)] = 0.3

    def samples_per_symbol(self, sample_rate_hz: float) -> float:
        return sample_rate_hz / self.symbol_rate_hz if self.symbol_rate_hz else 4.0

    @property
    def sampled_band(self) -> float:
        """The width of the band that the samples hold, as a share of their rate."""
        return 0.5 if self.samples == "real" else 1.0


class BeaconSection(Section):
    data_baud: Annotated[Real, Field(ge=1)] | None = None
    data_index_rad: Annotated[Real, Field(ge=0, le=2.2)] = 1.0
    data_coding: Literal["nrz", "manchester"] = "nrz"
    subcarrier_hz: NonNegative = 0.0
    cross_polar_db: Annotated[Real, Field(ge=-200, le=0)] | None = None

    @model_validator(mode="after")
    def _leaves_a_carrier(self) -> Self:
        of_data = self.model_dump(exclude_defaults=True, exclude={"cross_polar_db"})
        if self.data_baud is None and of_data:
            raise ValueError("data_baud is missing, and the other keys of the data need it")
        if self.data_index_rad > MAX_DIRECT_INDEX_RAD and not self.subcarrier_hz:
            raise ValueError(
                f"data_index_rad = {self.data_index_rad:g} leaves hardly any carrier. Without a "
                f"subcarrier it may be {MAX_DIRECT_INDEX_RAD} at most. {FOR_NO_CARRIER}"
            )
        return self

    @property
    def carrier_amplitude(self) -> float:
        """The data leaves this share of the beacon's amplitude in the carrier."""
        if self.data_baud is None:
            return 1.0
        return float((scipy.special.j0 if self.subcarrier_hz else np.cos)(self.data_index_rad))

    @property
    def data_power(self) -> float:
        """The power of the data's sidebands, over the carrier's."""
        return 1 / self.carrier_amplitude**2 - 1


class FrontEndSection(Section):
    level_dbfs: Decibels = -6.0
    snr_db: Decibels = 30.0
    cn0_dbhz: Annotated[Real, Field(ge=-50, le=180)] | None = None
    adc_noise_lsb: Annotated[Real, Field(ge=0, le=65_535)] = 0.0
    dark_error_lsb: Annotated[Real, Field(ge=-65_535, le=65_535)] = 0.0
    gain_drift_per_s: Real = 0.0
    settling_time_s: NonNegative = 0.0
    phase_error_deg: PerState = (0.0, 0.0, 0.0, 0.0)
    amplitude_error_db: PerState = (0.0, 0.0, 0.0, 0.0)
    psi_error_deg: Real = 0.0
    phase_noise: Annotated[tuple[tuple[Positive, Dbc], ...], Field(max_length=64)] = ()
    iq_gain_db: Annotated[Real, Field(ge=-6, le=6)] = 0.0
    iq_phase_deg: Annotated[Real, Field(ge=-45, le=45)] = 0.0
    spurs: Annotated[tuple[tuple[Real, Dbc], ...], Field(max_length=16)] = ()
    seed: Seed = 0

    @model_validator(mode="after")
    def _offsets_rise(self) -> Self:
        if any(low[0] >= high[0] for low, high in pairwise(self.phase_noise)):
            raise ValueError("phase_noise is [[offset in Hz, dBc/Hz], ...], with rising offsets")
        return self

    @property
    def spur_power(self) -> float:
        return sum(10 ** (level_dbc / 10) for _, level_dbc in self.spurs)


class RequirementsSection(Section):
    total_pointing_error_deg: Positive | None = None
    with_angles: Annotated[bool, Strict()] | None = None
    pointing_error_deg: Positive | None = None
    off_axis_error_deg: Positive | None = None
    output_error: Positive | None = None
    angle_error_deg: Positive | None = None
    update_rate_hz: Positive | None = None
    level_range_db: Positive | None = None
    boresight_shift_deg: Positive | None = None
    axes_skew_deg: Positive | None = None
    sensitivity_db: Real | None = None
    cpu_share: Annotated[Positive, Field(le=1)] | None = None
    after_calibration: Annotated[bool, Strict()] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in _CHOICES_OF_TOTAL:
            if getattr(self, key) and not self.total_pointing_error_deg:
                raise ValueError(f"{key} applies to total_pointing_error_deg, which is not given")
        return self

    @property
    def stated(self) -> dict[str, float]:
        """Each limit that is set."""
        return self.model_dump(exclude_none=True, exclude=set(_CHOICES_OF_TOTAL))


class LoopSection(Section):
    duration_s: Positive = 4.0
    proportional_per_s: Positive | None = None
    integral_per_s2: NonNegative | None = None
    rate_limit_deg_s: Positive = 1.0
    delay_s: Annotated[Real, Field(ge=0, le=10)] = 0.0
    backlash_deg: Annotated[Real, Field(ge=0, le=10)] = 0.0
    step_deg: Annotated[Real, Field(ge=0, le=10)] = 0.0
    start_beamwidths: Pair = (0.3, 0.3)
    drift_deg_s: Pair = (0.0, 0.0)
    jitter_deg: NonNegative = 0.0
    jitter_time_s: Positive = 0.1
    fade_db: Annotated[Real, Field(ge=0, le=200)] = 0.0
    fade_s: Pair | None = None
    loss_s: Pair | None = None
    seed: Seed = 0

    @model_validator(mode="after")
    def _intervals_run_forward(self) -> Self:
        for key, interval in (("fade_s", self.fade_s), ("loss_s", self.loss_s)):
            if interval is not None and interval[0] >= interval[1]:
                raise ValueError(f"{key} is [start, end], and must end after it starts")
        return self


class OrbitSection(Section):
    altitude_km: Annotated[Real, Field(ge=150, le=2500)]
    peak_elevation_deg: Annotated[Real, Field(gt=0, le=90)] = 60.0
    horizon_deg: Annotated[Real, Field(ge=1, le=60)] = 5.0
    time_error_s: Annotated[Real, Field(ge=-60, le=60)] = 0.0
    cross_track_error_km: Annotated[Real, Field(ge=-200, le=200)] = 0.0
    horizon_noise_db: Annotated[Real, Field(ge=0, le=20)] = 0.0

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.peak_elevation_deg < self.horizon_deg + 1:
            raise ValueError("peak_elevation_deg must be 1° or more over horizon_deg")
        return self


class AutotrackSection(Section):
    search_beamwidths: Annotated[Real, Field(ge=0.5, le=20)] = 3.0
    travel_deg: Annotated[Real, Field(ge=0.001, le=180)] | None = None
    coast_s: Annotated[Real, Field(gt=0, le=3600)] = 30.0
    check_s: Annotated[Real, Field(gt=0, le=3600)] | None = None


class CodegenSection(Section):
    prefix: Prefix = "trx"
    cpu: Cpu | None = None
    clock_hz: Positive = 100e6

    @property
    def has_stated_clock(self) -> bool:
        return "clock_hz" in self.model_fields_set
