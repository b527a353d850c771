"""Captures that are an array at some place in a file: raw, .npy, WAV and SigMF."""

import math
import re
import tarfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nullform.arrays import PAIR
from nullform.captures import wav
from nullform.captures.capture import CHUNK_SAMPLES, STATE_DTYPE, Capture, Gap
from nullform.errors import InputError
from nullform.files.archives import load_npz
from nullform.files.text import read_text

MAX_CHANNELS = 256
MAX_METADATA_BYTES = 2**23
MAX_ARCHIVE_BYTES = 2**28
_SIGMF_TYPE = r"[rc](f32|f64|[iu](8|16|32|64))(_[lb]e)?"


def read_raw(path: Path, dtype: str, channels: int = 1) -> Capture:
    if pair := _pair_named(dtype):
        return _stored(path, "raw binary", pair, 0, path.stat().st_size, channels)
    try:
        kind = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        raise InputError(f"{dtype!r} is not a type. {STATE_DTYPE}") from None
    kind = kind.newbyteorder("<") if kind.byteorder == "=" else kind
    return _stored(path, "raw binary", kind, 0, path.stat().st_size, channels)


def _pair_named(name: str) -> np.dtype | None:
    """I and Q, as SigMF, SoapySDR and UHD name them: ci16_le, cs16, sc16, cu8, cf32."""
    found = re.fullmatch(r"(?:c([fisu])|([fs])c)(8|16|32|64)(?:_([lb])e)?", name.lower())
    kind = (found[1] or found[2]).replace("s", "i") if found else ""
    if not found or (kind == "f" and int(found[3]) < 32):
        return None
    return np.dtype((f"{'>' if found[4] == 'b' else '<'}{kind}{int(found[3]) // 8}", 2))


def read_npy(path: Path) -> Capture:
    try:
        with warnings.catch_warnings(action="ignore"):
            array = np.lib.format.open_memmap(path, "r")
    except Exception as error:  # a damaged header fails in many ways, since it is parsed as Python
        raise InputError(f"it is cut off, or not a plain NumPy array ({error}).") from None
    if array.ndim not in (1, 2):
        raise InputError(f"the array has shape {array.shape}. Save one dimension, or two.")
    channels = min(array.shape) if array.ndim == 2 else 1
    capture = _stored(path, "NumPy array", array.dtype, array.offset, array.nbytes, channels)
    if spare := path.stat().st_size - array.offset - array.nbytes:
        raise InputError(
            f"{spare:,} bytes follow the array, as if more were appended. Save them as one array."
        )
    if channels == 1 or (array.shape[1] == channels) != np.isfortran(array):
        return capture
    size = array.nbytes // channels  # each channel lies whole, one after another

    def values(channel: int) -> Iterator[np.ndarray]:
        return _stored(path, "", array.dtype, array.offset + channel * size, size, 1).values(0)

    return replace(capture, values=values)


def read_npz(path: Path) -> Capture:
    """An archive with `samples`, such as the one that a failed verification saves."""
    arrays = load_npz(path, MAX_ARCHIVE_BYTES)
    samples = arrays.get("samples")
    if samples is None or samples.ndim != 1 or _part_of(samples.dtype).kind not in "iuf":
        raise InputError("it holds no one-dimensional array of numbers named samples.")
    record = arrays["calibration"].tobytes() if "calibration" in arrays else None
    part = _part_of(samples.dtype)
    values = samples if part == samples.dtype else samples.view(part).reshape(-1, 2)
    return Capture(
        path,
        "NumPy archive",
        _name_of(samples.dtype),
        ["1"],
        lambda _: iter([values]),
        calibration_record=record,
        is_complex=values.ndim == 2,
        is_test_case="calls" in arrays,
    )


def read_wav(path: Path) -> Capture:
    found = wav.read_header(path)
    capture = _stored(path, "WAV", found.dtype, found.start, found.size, found.channels)
    return replace(capture, sample_rate_hz=found.rate_hz, notes=found.notes)


def read_sigmf(path: Path) -> Capture:
    """The sigmf package gives the metadata and its type, and the samples are read here.

    Its own reads round 32-bit I and Q, and take header bytes and macOS's side files for samples.
    """
    from sigmf import sigmffile  # it is slow to import

    try:
        is_archive = path.suffix.lower() == ".sigmf"
        text, archived = _in_archive(path) if is_archive else (_metadata_beside(path), None)
        recording = sigmffile.SigMFFile(metadata=text)
        segments, facts = recording.get_captures(), recording.get_global_info()
        data_path, start, size = archived or _dataset(path, facts.get("core:dataset"))
        if not re.fullmatch(_SIGMF_TYPE, datatype := facts["core:datatype"]):
            raise InputError(f"core:datatype is {datatype!r}, which is not one such as ci16_le.")
        form, rate_hz = sigmffile.dtype_info(datatype), float(facts.get("core:sample_rate") or 0)
        headers = [int(each.get("core:header_bytes", 0)) for each in segments]
        trailer, channels = int(facts.get("core:trailing_bytes", 0)), int(recording.num_channels)
        gaps = _sigmf_gaps(segments, int(recording.offset))
    except InputError:
        raise
    except RecursionError:
        raise InputError("the SigMF metadata is damaged: its brackets nest too deeply.") from None
    except Exception as error:  # damage shows as any kind of error
        raise InputError(f"the SigMF metadata is damaged or incomplete ({error}).") from None
    if any(headers[1:]) or min([trailer, *headers]) < 0:
        raise InputError("headers between the captures are not supported.")
    kind, skip = np.dtype((form["component_dtype"], 2 if form["is_complex"] else ())), sum(headers)
    capture = _stored(data_path, "SigMF", kind, start + skip, size - skip - trailer, channels)
    if any("core:global_index" not in each for each in segments[1:]):
        capture = capture.with_note(
            f"The recording has {len(headers)} segments. Those without a core:global_index were "
            "joined, so a gap between them will shift frames."
        )
    return replace(capture, sample_rate_hz=rate_hz if 0 < rate_hz < math.inf else None, gaps=gaps)


def _sigmf_gaps(segments: list[dict[str, Any]], first_index: int) -> tuple[Gap, ...]:
    """A segment's core:global_index is its place in the stream, with any lost samples counted."""
    gaps, lost_before, last_start = [], 0, 0
    for number, segment in enumerate(segments):
        start = int(segment.get("core:sample_start", 0))
        if start < last_start:
            raise ValueError("its captures are not in the order of their core:sample_start")
        lost = int(segment.get("core:global_index", start + lost_before)) - start
        if number and lost != lost_before:
            gaps.append(Gap(start - first_index, lost - lost_before))
        lost_before, last_start = lost, start
    return tuple(gaps)


def _metadata_beside(path: Path) -> str:
    return read_text(_existing(path.with_suffix(".sigmf-meta")), MAX_METADATA_BYTES)


def _dataset(path: Path, name: str | None) -> tuple[Path, int, int]:
    """The file, start and size of the samples that lie beside the metadata."""
    if name and re.search(r"[/\\]", name):
        raise InputError(f"core:dataset is {name!r}. It must name a file in the same folder.")
    data_path = _existing(path.with_name(name) if name else path.with_suffix(".sigmf-data"))
    return data_path, 0, data_path.stat().st_size


def _in_archive(path: Path) -> tuple[bytes, tuple[Path, int, int]]:
    """The metadata, and the file, start and size of the samples."""
    with tarfile.open(path, "r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}
        names = [n.removesuffix(".sigmf-meta") for n in members if n.endswith(".sigmf-meta")]
        names = [name for name in names if not Path(name).name.startswith("._")]  # macOS adds these
        if len(names) > 1:
            raise InputError(
                f"it holds {len(names)} recordings ({', '.join(names[:8])}). Unpack it with tar, "
                "and name one recording's .sigmf-meta."
            )
        file, data = (
            archive.extractfile(f"{names[0]}.sigmf-meta"),
            members[f"{names[0]}.sigmf-data"],
        )
        assert file
        if len(metadata := file.read(MAX_METADATA_BYTES + 1)) > MAX_METADATA_BYTES:
            raise InputError(f"its metadata is over the limit of {MAX_METADATA_BYTES:,} bytes.")
        return metadata, (path, data.offset_data, data.size)


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{path.name} is missing. SigMF needs both files.")
    return path


def _stored(
    path: Path, name: str, dtype: np.dtype, start: int, size: int, channels: int
) -> Capture:
    """Interleaved channels. They are read, not mapped, since mapped pages count as memory."""
    part, type_name = _part_of(dtype), _name_of(dtype)
    if part.kind not in "iuf":
        raise InputError(f"the values are {dtype}. Samples are real or complex numbers.")
    shape = (channels,) if part == dtype else (channels, 2)
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"it has {channels} channels; the limits are 1 and {MAX_CHANNELS}.")
    rows, spare = divmod(size, dtype.itemsize * channels)
    if spare or size < 0 or start + size > path.stat().st_size:
        raise InputError(
            f"{size:,} bytes are not a whole number of {type_name} samples. It may be cut off."
        )

    def values(channel: int) -> Iterator[np.ndarray]:
        step = CHUNK_SAMPLES // channels
        with path.open("rb") as file:
            file.seek(start)
            for done in range(0, rows, step):
                parts = np.fromfile(file, part, min(step, rows - done) * math.prod(shape))
                yield parts.reshape(-1, *shape)[:, channel]

    names = [str(n + 1) for n in range(channels)]
    return Capture(path, name, type_name, names, values, is_complex=part != dtype)


def _part_of(dtype: np.dtype) -> np.dtype:
    """The type of I or Q, if this one holds both. Otherwise the same type."""
    if dtype.kind == "c":
        return np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}")
    if dtype.shape == (2,):
        return dtype.base
    return PAIR["i"] if dtype == PAIR else dtype


def _name_of(dtype: np.dtype) -> str:
    part = _part_of(dtype)
    return dtype.name if part == dtype else f"complex {part.name}"
