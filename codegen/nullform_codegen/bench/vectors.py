"""Test vectors for another implementation of the receiver, such as one in an FPGA."""

import math
from pathlib import Path

import numpy as np

from nullform.arrays import IntArray
from nullform.errors import InputError
from nullform.receiver.kinds import run_model
from nullform.receiver.outputs import OUTPUT_FIELDS, Outputs
from nullform.receiver.plan import ReceiverPlan
from nullform.receiver.timing import phase_sequence
from nullform_codegen.kinds import kind_of
from nullform_codegen.output import write_files

MAX_VECTOR_SAMPLES = 5_000_000
_FLOAT_COLUMNS = 2
"""A table of floats ends with the two figures of the kind's status."""


def output_columns(plan: ReceiverPlan) -> list[str]:
    columns = ["frame", *OUTPUT_FIELDS]
    if plan.agc:
        columns.append("attenuation")
    status = kind_of(plan).emit.status
    return [*columns, *(status.columns if status else ())]


def output_rows(outputs: Outputs, first: int = 0) -> np.ndarray:
    """Integers, or floats if they end with a status."""
    columns = [column for column in vars(outputs).values() if column is not None]
    return np.column_stack([first + np.arange(len(outputs)), *columns])


def listed_rows(table: np.ndarray) -> list[list[float]]:
    """Each value in the type of its own column."""
    if table.dtype.kind != "f":
        return list(table.tolist())
    whole = table.shape[1] - _FLOAT_COLUMNS
    return [[*map(int, row[:whole]), *row[whole:]] for row in table.tolist()]


def csv_rows(table: np.ndarray) -> str:
    """One format for the whole table, which is several times faster than one for each row."""
    formats = ["%d"] * table.shape[1]
    if table.dtype.kind == "f":
        formats[-_FLOAT_COLUMNS:] = ["%.2f"] * _FLOAT_COLUMNS
    return ((",".join(formats) + "\n") * len(table)) % tuple(table.ravel().tolist())


def write_vectors(plan: ReceiverPlan, folder: Path, outputs: int, seed: int) -> list[Path]:
    kind = kind_of(plan).bench
    max_outputs = MAX_VECTOR_SAMPLES // (kind.vector_streams * plan.output_samples)
    if not 1 <= outputs <= max_outputs:
        raise InputError(f"frames must be from 1 to {max_outputs:,} for this design.")
    buffer = kind.vector_words(outputs, np.random.default_rng(seed))
    samples, sample_bits = buffer[:: plan.words.stride], plan.settings.adc_bits
    if plan.adc:
        sample_bits = plan.words.bits
    found, index = run_model(plan, buffer, kind.vector_calibration), np.arange(len(samples))
    phases, bits = phase_sequence(plan, index), plan.settings.output_bits
    parts = plan.words.parts(samples)
    table = np.column_stack([index, phases, *parts.values()])
    files: dict[str, str | bytes] = {
        "samples.csv": f"index,phase,{','.join(parts)}\n" + csv_rows(table),
        "outputs.csv": ",".join(output_columns(plan)) + "\n" + csv_rows(output_rows(found)),
    }
    for name, part in parts.items():
        file = "samples.hex" if len(parts) == 1 else f"{name}.hex"
        files[file] = _hex_words(part.astype(np.int64), sample_bits)
    files |= {
        "phases.hex": _hex_words(phases, 2),
        "e1.hex": _hex_words(found.e1, bits),
        "e2.hex": _hex_words(found.e2, bits),
        "level.hex": _hex_words(found.level, 16 if plan.has_level_in_counts else 32),
        "flags.hex": _hex_words(found.flags, 8),
    }
    if found.attenuation is not None:
        files["attenuation.hex"] = _hex_words(found.attenuation, 8)
    if kind.vector_calibration:
        files["calibration.bin"] = kind.vector_calibration.record()
    paths = {Path(folder, name): text for name, text in files.items()}
    write_files(paths)
    return list(paths)


def _hex_words(values: IntArray, bits: int) -> str:
    """One two's-complement word a line, as Verilog's $readmemh and VHDL's hread take them."""
    digits = math.ceil(bits / 4)
    return "".join(f"{word:0{digits}x}\n" for word in (values % (1 << bits)).tolist())
