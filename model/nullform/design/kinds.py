"""What each kind of receiver allows in a design file. `rules_of` is where the kind is chosen."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from nullform.design.schema import (
    FOR_NO_CARRIER,
    MAX_OUTPUT_SAMPLES,
    FrontEndSection,
    ReceiverSection,
    SignalSection,
)
from nullform.design.values import states_of

_FOR_RADIOMETER = f"[signal] is for a radiometer. {FOR_NO_CARRIER}"
_FOR_IQ = 'only a receiver with detector = "iq" tracks the carrier'


class Rules(ABC):
    min_kept_per_dwell: ClassVar[int]
    locks_to_sum: ClassVar[bool] = False
    """Whether it sees no beacon in a null of the sum pattern, however strong the difference."""
    own_tables: ClassVar[tuple[str, ...]] = ()
    """These tables take their defaults when they are left out."""
    refused_tables: ClassVar[dict[str, str]]
    """Each table of another kind has the reason why it does not apply."""

    max_level: ClassVar[int] = 65_535

    def with_defaults(
        self, receiver: ReceiverSection, signal: SignalSection | None
    ) -> ReceiverSection:
        return receiver

    def check_front_end(self, receiver: ReceiverSection, front_end: FrontEndSection) -> None:
        """Raise ValueError if [front_end] states what this kind cannot have."""
        for key in ("iq_gain_db", "iq_phase_deg", "spurs"):
            if getattr(front_end, key):
                raise ValueError(f'{key} is modelled only for detector = "iq". Remove it')

    def check(self, receiver: ReceiverSection) -> None:
        """Raise ValueError if [receiver] is past this kind's limits."""
        frame_dwells, frames = len(states_of(receiver.sequence)), receiver.frames_per_output
        frame_samples = frame_dwells * receiver.samples_per_dwell
        if frame_samples * frames > (limit := self.max_output_samples(frame_dwells * frames)):
            raise ValueError(
                f"an output would span {frame_samples * frames:,} samples; the limit is "
                f"{limit:,}. Lower frames_per_output to {limit // frame_samples:,}, or sample more "
                "slowly"
            )
        if (receiver.beacon_threshold or 0) > self.max_level:
            raise ValueError(f"beacon_threshold may be {self.max_level:,} at most")

    @abstractmethod
    def max_output_samples(self, output_dwells: int) -> int: ...

    @abstractmethod
    def default_level_dbfs(self, snr_db: float) -> float: ...


class DetectorRules(Rules):
    min_kept_per_dwell = 1
    refused_tables: ClassVar = {"carrier": _FOR_IQ, "signal": _FOR_RADIOMETER}

    def max_output_samples(self, output_dwells: int) -> int:
        return MAX_OUTPUT_SAMPLES

    def default_level_dbfs(self, snr_db: float) -> float:
        return -6.0


class IqRules(Rules):
    MAX_DWELL_SAMPLES, MAX_FRAMES, MAX_DWELLS, MAX_SAMPLES = 1024, 4096, 2**17, 2**21
    MIN_RATE_HZ, MAX_RATE_HZ = 100, 40e6
    min_kept_per_dwell = 2
    locks_to_sum = True
    own_tables = ("carrier",)
    refused_tables: ClassVar = {
        "adc": '[adc] is for a detector. With "iq" a sample is two signed 16-bit words; if they '
        "are left-justified, set adc_bits = 16",
        "signal": _FOR_RADIOMETER,
    }

    def check(self, receiver: ReceiverSection) -> None:
        max_dwells = min(self.MAX_DWELLS, self.MAX_SAMPLES // receiver.samples_per_dwell)
        max_frames = max_dwells // len(states_of(receiver.sequence))
        limits = {
            "samples_per_dwell": self.MAX_DWELL_SAMPLES,
            "frames_per_output": min(self.MAX_FRAMES, max_frames),
            "sample_rate_hz": self.MAX_RATE_HZ,
        }
        for key, limit in limits.items():
            if getattr(receiver, key) > limit:
                raise ValueError(f'with detector = "iq", {key} may be {limit:,.0f} at most')
        if receiver.sample_rate_hz < self.MIN_RATE_HZ:
            raise ValueError(
                f'with detector = "iq", sample_rate_hz must be {self.MIN_RATE_HZ} at least'
            )
        if receiver.samples_per_dwell - receiver.blanked_samples < self.min_kept_per_dwell:
            raise ValueError('with detector = "iq", a dwell must keep two samples at least')
        if receiver.dark_level:
            raise ValueError(
                'dark_level is for a detector. With "iq" the receiver measures its own DC offsets'
            )
        super().check(receiver)

    def check_front_end(self, receiver: ReceiverSection, front_end: FrontEndSection) -> None:
        edge_hz = receiver.sample_rate_hz / 2
        for frequency_hz, _ in front_end.spurs:
            if abs(frequency_hz) > edge_hz:
                raise ValueError(
                    f"spurs has one at {frequency_hz:g} Hz, outside the sampled band, "
                    f"±{edge_hz:g} Hz. Give its frequency in the samples"
                )

    def max_output_samples(self, output_dwells: int) -> int:
        return min(self.MAX_SAMPLES, self.MAX_DWELL_SAMPLES * output_dwells)

    def default_level_dbfs(self, snr_db: float) -> float:
        return round(headroom_level_dbfs(snr_db), 1)


class RadiometerRules(Rules):
    min_kept_per_dwell, max_level = 8, 2**30
    refused_tables: ClassVar = {"carrier": _FOR_IQ}
    DWELL_SYMBOLS = 50
    """With fewer, the power's ripple at the symbol rate can pass for modulation."""

    def with_defaults(
        self, receiver: ReceiverSection, signal: SignalSection | None
    ) -> ReceiverSection:
        if "samples_per_dwell" in receiver.model_fields_set:
            return receiver
        per_symbol = (signal or SignalSection()).samples_per_symbol(receiver.sample_rate_hz)
        wanted = max(4 * math.ceil(self.DWELL_SYMBOLS * per_symbol / 4), receiver.samples_per_dwell)
        dwell = min(wanted, MAX_OUTPUT_SAMPLES // len(states_of(receiver.sequence)))
        return receiver.model_copy(update={"samples_per_dwell": dwell})

    def check(self, receiver: ReceiverSection) -> None:
        super().check(receiver)
        if receiver.samples_per_dwell - receiver.blanked_samples < self.min_kept_per_dwell:
            raise ValueError(f"a radiometer's dwell must keep {self.min_kept_per_dwell} samples")
        if receiver.dark_level:
            raise ValueError(
                "dark_level is for a detector. A radiometer's filter rejects DC, and its noise "
                "floor is measured"
            )

    def max_output_samples(self, output_dwells: int) -> int:
        return 2**21

    def default_level_dbfs(self, snr_db: float) -> float:
        return round(headroom_level_dbfs(snr_db), 1)


def headroom_level_dbfs(snr_db: float) -> float:
    """Return the beacon's level that puts it and its noise together at −12 dBFS."""
    return -12 - 10 * math.log10(1 + 10 ** (-snr_db / 10))


def rules_of(receiver: ReceiverSection) -> Rules:
    kinds: dict[str, Rules] = {"iq": IqRules(), "radiometer": RadiometerRules()}
    return kinds.get(receiver.detector, DetectorRules())
