"""The runs that measure a detector receiver: whole frames, single steps, and random pieces."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.splits import at_random, blocks_of, single_steps, with_last_steps
from nullform_codegen.emit.code import SUM_FUNCTIONS, Code
from nullform_codegen.kinds.detector.kit import Kit
from nullform_codegen.kinds.detector.streams import STREAMS, Source
from nullform_codegen.runners.emulation.emulator import Emulator
from nullform_codegen.runners.emulation.meter import CostRuns, Meter, Unit

_METERED_SAMPLES = 2**14
_MAX_METERED_OUTPUTS = 32


class StreamRuns(CostRuns):
    optional_functions = SUM_FUNCTIONS

    def __init__(self, code: Code, emulator: Emulator, kits: type[Kit]) -> None:
        kit, self._code, self._kits = _kit(code.plan, kits), code, kits
        plan, rng, metered = kit.plan, kit.rng, partial(meter_frames, code, emulator, kits=kits)
        self._streams = {name: metered(name) for name in STREAMS}
        case, stepped = kit.case("cost"), Meter(emulator, code.functions)
        case.calibrate(kit.calibration.record())
        samples = kit.source(1).beacon()
        case.stream(samples, single_steps(plan, len(samples), rng))
        case.run_on(stepped)
        self.stepped, self._steady = stepped, self._streams["beacon"]
        if plan.monitor:  # it takes each of that stream's jumps for a new level
            self._steady = metered("steady")
        self.meters = [*self._streams.values(), stepped, _meter_pieces(code, emulator, kits)]
        self.meters += [_meter_last_steps(code, emulator, kits)] if plan.agc else []
        self._damaged = metered("beacon", is_damaged=True)

    def frame(self, unit: Unit) -> tuple[float, int, None]:
        costs = {name: frame_costs(m.counts[unit], self._code) for name, m in self._streams.items()}
        costs["damaged"] = frame_costs(self._damaged.counts[unit], self._code)
        costs["steady"] = frame_costs(self._steady.counts[unit], self._code)
        return (
            float(steady_costs(self._steady.counts[unit], self._code).mean()),
            max(int(each.max()) for each in costs.values()),
            None,
        )

    def worst_in_range(self, unit: Unit) -> int:
        source = _kit(self._code.plan, self._kits).source(0)
        samples = {
            name: metered_samples(self._code.plan, name, self._kits) for name in self._streams
        }
        return max(
            int(frame_costs(meter.counts[unit], self._code).max())
            for name, meter in self._streams.items()
            if np.array_equal(source.within_range(samples[name]), samples[name])
        )


def _kit(plan: ReceiverPlan, kits: type[Kit]) -> Kit:
    return kits(cast(DetectorPlan, plan), np.random.default_rng(0))


def metered_samples(of: ReceiverPlan, stream: str, kits: type[Kit] = Kit) -> np.ndarray:
    plan = (kit := _kit(of, kits)).plan
    outputs = min(max(_METERED_SAMPLES // plan.output_samples, 2), _MAX_METERED_OUTPUTS)
    if stream == "steady" and plan.monitor and plan.monitor.look_outputs > 1:
        outputs = _learning_outputs(plan) + 2 * plan.monitor.look_outputs
    draw = Source.steady if stream == "steady" else STREAMS[stream]
    return draw(kit.source(outputs))


def _learning_outputs(plan: DetectorPlan) -> int:
    """The monitor looks at each of its first outputs, which then cost more than later ones do."""
    return plan.monitor.learning_looks + 1 if plan.monitor and plan.monitor.look_outputs > 1 else 0


def steady_costs(counts: Mapping[str, list[int]], code: Code) -> np.ndarray:
    plan = cast(DetectorPlan, code.plan)
    return frame_costs(counts, code)[_learning_outputs(plan) * plan.settings.frames_per_output :]


def meter_frames(
    code: Code,
    emulator: Emulator,
    stream: str,
    block: int | None = None,
    unaligned: bool = False,
    is_damaged: bool = False,
    kits: type[Kit] = Kit,
) -> Meter:
    """Feed a stream in blocks, by default whole frames, and read each output once."""
    plan, meter = cast(DetectorPlan, code.plan), Meter(emulator, code.functions)
    samples = metered_samples(code.plan, stream, kits)
    split = blocks_of(block or plan.frame_samples, plan, len(samples))
    case = _kit(code.plan, kits).case("cost")
    if is_damaged:
        case.damage_calibration(0)
    case.stream(samples, replace(split, read=split.ends % plan.output_samples == 0), unaligned)
    case.run_on(meter)
    return meter


def _meter_pieces(code: Code, emulator: Emulator, kits: type[Kit]) -> Meter:
    """Parts of frames take a longer way through trx_feed than whole ones, with more stack."""
    kit, plan, meter = _kit(code.plan, kits), code.plan, Meter(emulator, code.functions)
    case, samples = kit.case("cost"), metered_samples(code.plan, "spikes", kits)
    for unaligned in (False, True):
        split = at_random(plan, len(samples), kit.rng)
        fed = replace(split, stepped=np.zeros_like(split.stepped), through_sums=True)
        case.stream(samples, fed, unaligned)
    case.run_on(meter)
    return meter


def _meter_last_steps(code: Code, emulator: Emulator, kits: type[Kit]) -> Meter:
    """The longest step ends an output, and may move the AGC either way."""
    kit, plan, meter = _kit(code.plan, kits), code.plan, Meter(emulator, code.functions)
    case = kit.case("cost")
    for stream in ("full scale", "no signal", "beacon"):
        samples = metered_samples(code.plan, stream, kits)
        case.stream(samples, with_last_steps(plan, len(samples)))
    case.run_on(meter)
    return meter


def frame_costs(counts: Mapping[str, list[int]], code: Code) -> np.ndarray:
    """Return each frame's cost, if each took the same number of trx_feed calls."""
    reads = np.array(counts[f"{code.prefix}_read"])
    shape = len(reads), code.plan.settings.frames_per_output, -1
    frames = np.reshape(counts[f"{code.prefix}_feed"], shape).sum(axis=2)
    frames[:, -1] += reads
    return np.asarray(frames.ravel())
