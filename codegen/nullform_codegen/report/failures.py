"""Each check that failed, in a sentence, with what to change."""

from collections.abc import Iterator

from nullform.formatting import number, percent
from nullform.receiver.budget import NO_OUTPUT
from nullform.studies.requirements import Verdict
from nullform.studies.tolerances import ToleranceRun
from nullform.tracker import Tracker
from nullform_codegen.bench.simulation import LoopResult
from nullform_codegen.evidence.accuracy.assessment import Accuracy
from nullform_codegen.evidence.analysis.findings import Analysis, MachineProof
from nullform_codegen.evidence.timing.load import first_failure
from nullform_codegen.evidence.verification.run import Verification
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.toolchain.tools import how_to_install

_STRONGER = "Use a stronger beacon, or slower outputs."
_BETTER_PATTERNS = "Measure the patterns with less noise, or on a better range, and state stray_db."
_MORE_COUNTS = "Raise level_dbfs or adc_bits."
_CURES = {
    "boresight shift": "Steer by the on-board angles, which take it out, or use finer steps.",
    "tolerances": "Hold the attenuators and phase shifters closer.",
    "pattern uncertainty": _BETTER_PATTERNS,
    "the patterns' uncertainty": _BETTER_PATTERNS,
    "the patterns or the outputs' width": "Raise output_bits, or allow more.",
    "depolarisation": "Use a purer beacon, or optics with less cross-polarisation.",
    "drift": "Hold the feed's temperature steadier, or calibrate more often.",
    "the calibration scan": "Scan more points, or use wider outputs.",
    "front end, noise": _STRONGER,
    "front end, steady": "Lessen the modulator's errors and the gain drift in [front_end].",
    "thermal noise": _STRONGER,
    "noise power in the total": "Use a stronger beacon, or a narrower filter before the detector.",
    "ADC noise": _MORE_COUNTS,
    "ADC quantisation": _MORE_COUNTS,
    "ADC clipping": "Lower level_dbfs, or add [agc].",
    "output rounding": "Raise output_bits.",
    "output limiting": "Raise coupling_db.",
    "rounding of the divisor": "Put more samples in an output.",
    "dark-level error": "Measure dark_level more closely, or raise level_dbfs.",
    "gain drift": 'Use a shorter frame, or sequence = "balanced".',
    "modulator settling": "Raise blanked_samples.",
    "modulator": "Match the modulator's four states more closely.",
    "error in ψ": "Measure ψ with calibrate.",
    NO_OUTPUT: "Lower beacon_threshold, or raise level_dbfs.",
    "the beacon threshold": "Lower the threshold, or use a stronger beacon.",
    "the consistency check": "Blank more samples, or match the modulator's states more closely.",
    "the frame's length": "Lower samples_per_dwell, or raise sample_rate_hz.",
    "the output's length": "Lower frames_per_output, or raise sample_rate_hz.",
    "the sample rate": "Raise clock_hz, or lower sample_rate_hz.",
    "the lack of a cycle estimate": "Leave out cpu_share, and time a board with verify --board.",
    "the lack of an emulator": how_to_install("targets"),
    "what the closed forms leave out": "Give the design more margin, and report it.",
}
_FOR_STEPS = "Try another method in [sensor], or finer steps in [weights]."
_OTHERWISE = "Lessen that, or change the limit in [requirements]."
_SQUARENESS = ("axes_skew_deg", "slope_ratio")


def cure_for(cause: str, tracker: Tracker) -> str | None:
    """A cause starts with the name of a source of error, if it has one."""
    cures = kind_of(tracker.plan).report.cures | _CURES
    return next((cure for source, cure in cures.items() if cause.startswith(source)), None)


def of_verification(result: Verification) -> Iterator[str]:
    for check in result.checks:
        if not check.passed:
            yield (
                f"The C differs from the model on {check.target}. Try another compiler, and "
                "report it with the saved input."
            )
    yield from result.skipped


def of_accuracy(result: Accuracy) -> Iterator[str]:
    """A receiver that cannot track or run meets no requirement. Only other misses are listed."""
    system, slow = result.tracker.system, first_failure(result.timing)
    if system.fault:
        yield f"It cannot track: {system.fault}. {system.cure or ''}".rstrip()
    if slow:
        yield f"{slow.fault}."
    if result.measured_lsb > result.bound_lsb:
        yield "The arithmetic's error is past its bound. Report it with the design."
    stated = [] if system.fault else result.verdicts
    if slow:
        stated = [each for each in stated if each.margin < 0 and each.name != "cpu_share"]
    misses = [each for each in (*result.built_in, *stated) if not each.met]
    cures = [_cure(each, result.tracker) for each in misses]
    for index, verdict in enumerate(misses):
        cure = "" if cures[index] in cures[index + 1 :] else cures[index]
        yield f"{_missed(verdict, verdict in result.built_in)} {cure}".rstrip()


def _missed(verdict: Verdict, is_built_in: bool) -> str:
    spread = f" ± {number(verdict.uncertainty, 2)}" if verdict.uncertainty else ""
    limit = f"{'the built-in' if is_built_in else 'a'} limit of {number(verdict.limit, 6)}"
    if not verdict.margin < 0:  # the value is in bounds, or was not measured
        return f"{verdict.name} is not shown to meet {limit}, because of {verdict.cause}."
    joint = "since" if str(verdict.cause).startswith("the receiver cannot") else "because of"
    value = number(verdict.value) + spread
    return f"{verdict.name} is {value} against {limit}, {joint} {verdict.cause}."


def _cure(verdict: Verdict, tracker: Tracker) -> str:
    if cure := cure_for(verdict.cause or "", tracker):
        return cure
    if verdict.name == "level_range_db":
        return "Use a stronger beacon, or lower level_range_db."
    if not (tracker.solution and str(verdict.cause).endswith("weights as built")):
        return _OTHERWISE
    is_askew = verdict.name in _SQUARENESS and any(each.faults for each in tracker.solution.merits)
    return tracker.solution.cure if is_askew else _FOR_STEPS


def of_tolerances(run: ToleranceRun) -> Iterator[str]:
    if not run.passed:
        found, target = (percent(each or 0, 4) for each in (run.achieved_yield, run.target_yield))
        cure = run.miss or "Hold the parts closer in [tolerances], or lower target_yield."
        yield f"The yield is {found} against a target of {target}. {cure}"


def of_loop(result: LoopResult) -> Iterator[str]:
    if not result.passed:
        why = result.summary["fault"] or "it does not settle"
        cure = " ".join(result.warnings) or "Check the gains, the start and the events in [loop]."
        yield f"The loop does not hold the beacon: {why}. {cure}"


def of_analysis(result: Analysis | MachineProof) -> Iterator[str]:
    if not result.passed:
        what = (
            f"{result.tool} has findings"
            if isinstance(result, Analysis)
            else "The machine code is not proved"
        )
        yield f"{what}. Report that with the design, since the C is as it was generated."
