"""A receiver's C source, as generated or as found in a folder."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from nullform.design.schema import CodegenSection
from nullform.errors import InputError, blame
from nullform.files.text import read_text
from nullform.formatting import brief
from nullform.receiver.plan import ReceiverPlan

MAX_SOURCE_BYTES = 2**24
_FUNCTIONS = ("init", "phase", "step", "feed", "read", "calibrate")
SUM_FUNCTIONS = ("take", "demodulate", "read_calibration")
RESYNC_FUNCTIONS = ("position", "resync")


class Interface(NamedTuple):
    """The parts of the C interface that belong to one kind of receiver."""

    sample_type: str
    sample_parts: list[str]
    """Each is the suffix that selects one number from a trx_sample_t."""
    sum_type: str
    sum_members: list[str]
    """These members of trx_sums_t come before its count and flags."""
    own_functions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Code(ABC):
    """Source files by relative path, with the plan that they are meant to follow."""

    plan: ReceiverPlan
    settings: CodegenSection
    files: Mapping[str, str]
    folder: Path | None = None
    """The folder in which the C was found, if it was not generated here."""
    __repr__ = brief("units", "settings.cpu")

    @classmethod
    def from_folder(cls, folder: Path, plan: ReceiverPlan, settings: CodegenSection) -> Self:
        """The C in a folder as it is, with every header beside it."""
        prefix = settings.prefix
        if not (folder / f"{prefix}.c").exists() and (folder / "c" / f"{prefix}.c").exists():
            folder /= "c"
        for name in (f"{prefix}.c", f"{prefix}.h"):
            if not (folder / name).is_file():
                raise InputError(f"{folder}: there is no {name}. Check the folder and the prefix.")
        files = {}
        for path in (*folder.glob("*.h"), *folder.glob(f"{prefix}*.c")):
            with blame(path):
                files[path.name] = read_text(path, MAX_SOURCE_BYTES) if path.stat().st_size else ""
        return cls(plan, settings, files, folder)

    @property
    @abstractmethod
    def interface(self) -> Interface: ...

    @property
    def prefix(self) -> str:
        return self.settings.prefix

    @property
    def functions(self) -> list[str]:
        """The names of the receiver's interface."""
        names = list(_FUNCTIONS)
        if self.has_sums:
            names += SUM_FUNCTIONS
        if self.has_resync:
            names += RESYNC_FUNCTIONS
        if self.plan.agc:
            names.append("attenuation")
        if self.plan.agc and self.has_resync:
            names.append("output_attenuation")
        names += self.interface.own_functions
        if self.plan.angle_map:
            names.append("angles")
        return [f"{self.prefix}_{name}" for name in names]

    @property
    def has_sums(self) -> bool:
        """Whether it has SUM_FUNCTIONS and the design's ID, which the first release's C lacks."""
        return f"{self.prefix}_sums_t" in self.files[f"{self.prefix}.h"]

    @property
    def has_resync(self) -> bool:
        """Whether it has RESYNC_FUNCTIONS and any output_attenuation. Version 0.1.0 has not."""
        return f"{self.prefix}_resync(" in self.files[f"{self.prefix}.h"]

    @property
    def has_integrity_checks(self) -> bool:
        """Whether it has the I/Q receiver's consistency check and monitor. 0.1.0 has neither."""
        return f"{self.prefix.upper()}_FLAG_INCONSISTENT" in self.files[f"{self.prefix}.h"]

    @property
    def has_selftest(self) -> bool:
        return f"{self.prefix}_selftest.c" in self.files

    @property
    def features(self) -> dict[str, object]:
        """What a harness must know of it."""
        return {
            "plan": self.plan,
            "sums": self.has_sums,
            "resync": self.has_resync,
            "integrity_checks": self.has_integrity_checks,
            "members": self.interface.sum_members,
            "sum_type": self.interface.sum_type,
            "sample_parts": self.interface.sample_parts,
            "carrier": "carrier" in self.interface.own_functions,
            "selftest": self.has_selftest,
            "angles": self.plan.angle_map is not None,
        }

    @property
    def units(self) -> list[str]:
        """The files that a flight build compiles."""
        units = [f"{self.prefix}.c"]
        if self.has_selftest:
            units.append(f"{self.prefix}_selftest.c")
        return units
