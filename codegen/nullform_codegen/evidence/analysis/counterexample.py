"""A counterexample as a file, which holds the machine code and the one call that goes wrong."""

import io
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nullform.errors import InputError, blame
from nullform.files.archives import holds_array, load_npz
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds import emit, kind_of
from nullform_codegen.output import digest, write_new
from nullform_codegen.runners.toolchain.tools import can_emulate, how_to_install

if TYPE_CHECKING:  # the emulator is an extra
    from nullform_codegen.prover.obligation import MemberPlaces, Obligation
    from nullform_codegen.prover.terms import Input
    from nullform_codegen.runners.emulation.emulator import Emulator

FORMAT = 1
_MAX_BYTES = 2**24


def save_counterexample(
    folder: Path | str,
    code: Code,
    emulator: "Emulator",
    layout: "MemberPlaces",
    obligation: "Obligation",
    inputs: Mapping["Input", int],
) -> Path:
    image, file = emulator.image, io.BytesIO()
    call = {
        "design_id": code.plan.design_id,
        "target": emulator.cpu,
        "function": obligation.function,
        "situation": obligation.situation,
        "inputs": {source.name: value for source, value in inputs.items()},
        "layout": layout,
        "functions": {name: [span.start, span.stop] for name, span in image.functions.items()},
        "segments": [[address, data.hex(), writable] for address, data, writable in image.segments],
    }
    text = np.frombuffer(json.dumps(call, sort_keys=True).encode(), np.uint8)
    np.savez_compressed(file, format=FORMAT, counterexample=text)
    write_new(
        path := Path(folder, f"counterexample-{digest(text.tobytes())[:8]}.npz"), file.getvalue()
    )
    return path


def holds_counterexample(path: Path) -> bool:
    try:
        return holds_array(path, "counterexample")
    except OSError:  # the reader of captures says why
        return False


def run_counterexample(code: Code, path: Path) -> str | None:
    """Make the saved call on the saved machine code, and say how it differs from the model."""
    with blame(path):
        if not can_emulate(with_zig=False):
            raise InputError(f"a counterexample runs under emulation. {how_to_install('targets')}")
        arrays = load_npz(path, _MAX_BYTES)
        if not np.array_equal(arrays.get("format", 0), FORMAT):
            raise InputError("it has a format that this version does not know. Upgrade nullform.")
        from unicorn import UcError

        try:
            return _difference(code, json.loads(arrays["counterexample"].tobytes()))
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError, UcError):
            raise InputError("the counterexample in it is damaged. Prove the code again.") from None


def _unguarded(plan: ReceiverPlan) -> list[ReceiverPlan]:
    """A stored file may be of the same design's bare arithmetic, with or without a threshold."""
    bare = {"integrity_monitor": False}
    changes = bare, bare | {"beacon_threshold": 0}
    return [replace(plan, settings=plan.settings.model_copy(update=each)) for each in changes]


def _difference(code: Code, call: dict[str, Any]) -> str | None:
    from nullform_codegen.runners.emulation.emulator import Emulator
    from nullform_codegen.runners.toolchain.image import Image, Segment

    plans = {each.design_id: each for each in (code.plan, *_unguarded(code.plan))}
    if call["design_id"] not in plans:
        raise InputError(f"it is for design 0x{call['design_id']:08X}, and this is another.")
    code = emit(plans[call["design_id"]], code.settings)
    segments = [
        Segment(at, bytes.fromhex(data), writable) for at, data, writable in call["segments"]
    ]
    functions = {name: range(*span) for name, span in call["functions"].items()}
    emulator = Emulator(call["target"], Image(segments, functions, 0), "")
    claims = kind_of(code.plan).analysis.claims(code, emulator.cpu)
    obligations = claims.obligations(call["function"], call["layout"])
    obligation = {each.situation: each for each in obligations}[call["situation"]]
    given = call["inputs"]
    inputs = {each: given[each.name] for each in obligation.inputs if each.name in given}
    difference = obligation.difference(emulator, inputs)
    return difference and (
        f"in {obligation.function} as it was built for {emulator.cpu}, {difference}."
    )
