"""The I/Q receiver's integer model: the one right answer for every stream, a frame at a time.

Sums wrap at 32 bits, which only samples far past the ADC's range can make them do.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nullform.arrays import IntArray, WordArray, to_signed
from nullform.receiver.calibration import Calibration
from nullform.receiver.gain_control import Setting
from nullform.receiver.iq.capture import Dither, SignCapture
from nullform.receiver.iq.constants import CHECK_UPDATES, OLDEST_UPDATES, TURN
from nullform.receiver.iq.estimator import Sums, output_of_sums
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.iq.pll import Nco, rounded
from nullform.receiver.iq.spurs import Purpose, Spurs
from nullform.receiver.iq.stale import Repeats
from nullform.receiver.iq.track import Track
from nullform.receiver.outputs import Model, Outputs
from nullform.receiver.plan import Flag
from nullform.receiver.radio.dc_offset import DcTotal
from nullform.receiver.radio.pairs import as_rows

_NO_BEACON = Sums((0,) * 4, (0,) * 4, 0, 0, Flag.NO_BEACON.value)


@dataclass
class _Acquisition:
    """A capture, and the wait for the task to search it."""

    capture: SignCapture
    dc_total: DcTotal
    last_bin: int | None = None
    last_updates: int = 0
    updates: int = 0

    @property
    def offsets(self) -> IntArray:
        return self.capture.offsets


class IqModel(Model):
    """`feed` is the interrupt's work, and `search` the task's."""

    plan: IqPlan

    def __init__(self, plan: IqPlan, calibration: Calibration | None = None) -> None:
        super().__init__(plan, calibration)
        self.count = 0
        self.finished, self.finished_gain = _NO_BEACON, Setting()
        self._frames, self._dither, self._purpose = 0, Dither(), Purpose.ANY_LINE
        self.spurs = Spurs(plan.coherent) if plan.monitor else None
        self.repeats = Repeats(plan.coherent)
        self._stage: _Acquisition | Track = self._acquisition(np.zeros(2, np.int64))
        self._start_output()

    @property
    def track(self) -> Track | None:
        return self._stage if isinstance(self._stage, Track) else None

    @property
    def capture(self) -> SignCapture | None:
        return self._stage.capture

    @property
    def is_locked(self) -> bool:
        return isinstance(self._stage, Track) and self._stage.is_locked

    @property
    def last_bin(self) -> int | None:
        """What the search before this acquisition found."""
        return None if isinstance(self._stage, Track) else self._stage.last_bin

    @property
    def next_frame_ends_check(self) -> bool:
        ends_update = (self._frames + 1) % self.plan.coherent.update_frames == 0
        return ends_update and self.track is not None and self.track.updates == CHECK_UPDATES - 1

    @property
    def next_frame_ends_output(self) -> bool:
        return (self._frames + 1) % self.plan.settings.frames_per_output == 0

    @property
    def _is_inconsistent(self) -> bool:
        return self.track is not None and self.track.consistency.hold_checks > 0

    def _run_outputs(self, counts: WordArray) -> Outputs:
        plan, rows = self.plan, []
        for samples in counts.reshape(-1, plan.output_samples):
            self.follow(samples)
            sums = self.finished
            output = output_of_sums(plan, sums, self.calibration, self.finished_gain.steps)
            rows.append([*output, self.gain.steps, sums.frequency_centihz, sums.cn0_centidb])
        e1, e2, level, flags, steps, centihz, centidb = np.array(rows, np.int64).reshape(-1, 7).T
        attenuation = steps if plan.agc else None
        return Outputs(e1, e2, level, flags, attenuation, centihz / 100, centidb / 100)

    def _drop_output(self, counts: WordArray) -> None:
        self.follow(counts)
        self.end_slipped_frame()

    def follow(self, counts: WordArray) -> None:
        """Feed whole frames, with a search after each."""
        size = self.plan.frame_samples
        for frame in as_rows(counts[: len(counts) // size * size]).reshape(-1, size, 2):
            self.feed(frame)
            self.search()

    def end_slipped_frame(self) -> None:
        """Drop the output, and acquire afresh."""
        self._dither.envelope, self._purpose = 0, Purpose.ANY_LINE
        self.repeats = Repeats(self.plan.coherent)
        self._stage = self._acquisition(self._stage.offsets)
        self._frames = 0
        self._start_output()

    def feed(self, frame: NDArray[np.int16]) -> None:
        """One frame, of shape (samples, 2)."""
        plan, coherent, stage = self.plan, self.plan.coherent, self._stage
        samples = frame.astype(np.int64)
        dwells = samples.reshape(coherent.frame_dwells, -1, 2)
        self._probes.append(dwells[:, -1])
        if coherent.excluded_bins:
            self._dither.follow(dwells[:, -1])
        if plan.checks_for_repeats:
            self.repeats.follow(dwells[:, -1])
        if stage.capture:
            stage.capture.record(samples)
        if isinstance(stage, Track):
            self._sums += stage.add(dwells[:, plan.settings.blanked_samples :])
        else:
            stage.dc_total.add(samples)
        self._frames += 1
        if self._frames % coherent.update_frames == 0:
            self._stage = self._after_update(stage)
            self._is_whole &= self.is_locked
            self._was_inconsistent |= self._is_inconsistent
        if self._frames % plan.settings.frames_per_output == 0:
            self._end_output()

    def search(self) -> None:
        """What each trx_take and trx_read does first."""
        if capture := self.capture:
            capture.search(self.spurs)

    def refuse_lock(self) -> None:
        """The lock is put on trial, with one check left."""
        track = self.track if self.is_locked else None
        if track and track.monitor and self.spurs and not track.monitor.has_shown_modulation:
            self.spurs.add(track.nco.bin)
            track.monitor.trial_checks = 1

    def _acquisition(
        self, offsets: IntArray, last_bin: int | None = None, last_updates: int = 0
    ) -> _Acquisition:
        capture = SignCapture(self.plan.coherent, offsets, self._dither.start(), self._purpose)
        return _Acquisition(
            capture, DcTotal(self.plan.coherent.offset_samples), last_bin, last_updates
        )

    def _after_update(self, stage: _Acquisition | Track) -> _Acquisition | Track:
        if isinstance(stage, Track):
            is_kept = stage.update(self.gain.steps * self.plan.step_centidb)
            # A line that fails to lock may be a false one, and must not keep out the true one.
            self._purpose = Purpose.NEW_LINE if stage.is_locked else Purpose.ANY_LINE
            return stage if is_kept else self._acquisition(stage.offsets)
        plan, capture = self.plan.coherent, stage.capture
        stage.updates = min(stage.updates + 1, OLDEST_UPDATES)
        capture.is_handed_over = stage.updates >= plan.capture_updates
        if stage.updates < plan.acquisition_updates or not capture.found:
            return stage
        offsets = stage.dc_total.offsets
        self._dither.is_wanted = capture.found.is_jammed
        found = capture.found.bin if stage.updates < OLDEST_UPDATES else None
        if found is None or stage.last_bin is None:
            return self._acquisition(offsets, found, stage.updates)
        steps = found - stage.last_bin
        if abs(steps) > plan.max_bin_steps:
            return self._acquisition(offsets, found, stage.updates)
        # Two searches agree. Their difference gives the Doppler rate, and so the frequency now.
        one_bin, since = TURN // plan.capture_samples, stage.updates - plan.capture_updates // 2
        frequency = found * one_bin + steps * since * (one_bin // stage.last_updates)
        rate = steps * (plan.rate_per_bin // stage.last_updates)
        nco = Nco(plan, to_signed(frequency), to_signed(rate))
        return Track(self.plan, nco, offsets, self._dither, capture.found.is_spur)

    def _start_output(self) -> None:
        self._sums = np.zeros((4, 2), np.int64)
        self._probes: list[IntArray] = []
        self._is_whole = self.track is not None and self.is_locked and not self.track.is_on_trial
        self._was_inconsistent = self._is_inconsistent

    def _finish(self, flags: int) -> Sums:
        track = self.track
        i, q = (tuple(map(to_signed, part)) for part in self._sums.T.tolist())
        is_whole = self._is_whole and track is not None and not track.is_nco_damaged
        if track and is_whole and track.has_beacon_in(to_signed(sum(i))):
            if not (self._was_inconsistent or self.repeats.hold_frames):
                frequency_centihz = rounded(track.nco.frequency * track.plan.rate_centihz, 32)
                return Sums(i, q, frequency_centihz, track.cn0_centidb, flags)
            flags |= Flag.INCONSISTENT.value
        return _NO_BEACON._replace(flags=flags | Flag.NO_BEACON.value)

    def _end_output(self) -> None:
        plan, track, probes = self.plan.coherent, self._stage, np.concatenate(self._probes)
        at_rail = (probes >= plan.full_scale - 1) | (probes <= -plan.full_scale)
        is_clipped = at_rail.any(axis=1).sum() >= plan.clipped_probes
        if is_clipped and isinstance(track, Track):  # clipping leaves residuals, and has its flag
            track.consistency.restart()
            self._was_inconsistent = False
        self.finished = self._finish(Flag.CLIPPED.value if is_clipped else 0)
        self.finished_gain = self.gain
        if control := self.plan.gain_control:
            power = int((probes**2).sum()) >> plan.power_shift
            self.gain = control.after(self.gain, int(control.moves(np.array([[power]]))[0]))
        self.count += 1
        self._start_output()
