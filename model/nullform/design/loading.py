"""The design file: reading it, and saying exactly what is wrong with it."""

import difflib
import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import (
    BaseModel,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from nullform.design import schema, sensor_schema
from nullform.design.kinds import rules_of
from nullform.design.values import Ordinal, Section
from nullform.errors import InputError, blame
from nullform.files.text import read_text

FORMAT = 1
MAX_DESIGN_BYTES = 2**20
MAX_KEY_PARTS = 32
_KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(f"(?:{_KEY_PART}){{{MAX_KEY_PARTS}}}")
_SENSOR_REQUIREMENTS = (
    "total_pointing_error_deg",
    "angle_error_deg",
    "pointing_error_deg",
    "off_axis_error_deg",
    "boresight_shift_deg",
    "axes_skew_deg",
    "sensitivity_db",
)


class Design(Section):
    """A whole design. Each attribute is a table of the design file."""

    format: Ordinal = FORMAT
    revision: Annotated[str, Field(max_length=100)] | None = None
    reflector: sensor_schema.ReflectorSection | None = None
    patterns: sensor_schema.PatternsSection | None = None
    network: sensor_schema.NetworkSection | None = None
    sensor: sensor_schema.SensorSection = sensor_schema.SensorSection()
    weights: sensor_schema.WeightsSection | None = None
    tolerances: sensor_schema.TolerancesSection = sensor_schema.TolerancesSection()
    signal: schema.SignalSection | None = None
    receiver: schema.ReceiverSection = schema.ReceiverSection()
    adc: schema.AdcSection | None = None
    agc: schema.AgcSection | None = None
    carrier: schema.CarrierSection | None = Field(None, validate_default=True)
    beacon: schema.BeaconSection = schema.BeaconSection()
    front_end: schema.FrontEndSection = Field(schema.FrontEndSection(), validate_default=True)
    requirements: schema.RequirementsSection = schema.RequirementsSection()
    autotrack: schema.AutotrackSection | None = None
    loop: schema.LoopSection = schema.LoopSection()
    orbit: schema.OrbitSection | None = None
    codegen: schema.CodegenSection = schema.CodegenSection()
    _path: Path | None = PrivateAttr(None)

    @field_validator("receiver")
    @classmethod
    def _within_its_kinds_limits(
        cls, receiver: schema.ReceiverSection, info: ValidationInfo
    ) -> schema.ReceiverSection:
        rules = rules_of(receiver)
        rules.check(receiver := rules.with_defaults(receiver, info.data.get("signal")))
        return receiver

    @field_validator("carrier")
    @classmethod
    def _of_its_kind(
        cls, carrier: schema.CarrierSection | None, info: ValidationInfo
    ) -> schema.CarrierSection | None:
        if (receiver := info.data.get("receiver")) is None:
            return None
        rules = rules_of(receiver)
        if carrier and (reason := rules.refused_tables.get("carrier")):
            raise ValueError(reason)
        return carrier or (schema.CarrierSection() if "carrier" in rules.own_tables else None)

    @field_validator("front_end")
    @classmethod
    def _with_levels(
        cls, front_end: schema.FrontEndSection, info: ValidationInfo
    ) -> schema.FrontEndSection:
        """Fill in snr_db from any cn0_dbhz, and the kind's own default level."""
        receiver, stated, found = info.data.get("receiver"), front_end.model_fields_set, {}
        if receiver:
            rules_of(receiver).check_front_end(receiver, front_end)
        if receiver and front_end.cn0_dbhz is not None:
            snr_db = front_end.cn0_dbhz - 10 * math.log10(receiver.sample_rate_hz)
            if "snr_db" in stated and abs(snr_db - front_end.snr_db) > 0.01:
                raise ValueError("snr_db and cn0_dbhz are two ways to state one thing. Give one")
            found["snr_db"] = snr_db
        if receiver and "level_dbfs" not in stated:
            snr_db = found.get("snr_db", front_end.snr_db)
            beacon = info.data.get("beacon", schema.BeaconSection())
            if unwanted := beacon.data_power + front_end.spur_power:
                snr_db = -10 * math.log10(10 ** (-snr_db / 10) + unwanted)
            if signal := info.data.get("signal"):  # the samples may hold only a slice of it
                width = 1 / signal.samples_per_symbol(receiver.sample_rate_hz)
                snr_db -= 10 * math.log10(max(width, signal.sampled_band))
            found["level_dbfs"] = rules_of(receiver).default_level_dbfs(snr_db)
        return front_end.model_copy(update=found)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.reflector and self.patterns:
            raise ValueError("give [reflector] or [patterns], not both")
        needs_sensor = [key for key in _SENSOR_REQUIREMENTS if key in self.requirements.stated]
        tables = "network", "weights", "autotrack", "orbit"
        needs_sensor += [f"[{key}]" for key in tables if getattr(self, key)]
        if self.beacon.cross_polar_db is not None:
            needs_sensor.append("cross_polar_db")
        if needs_sensor and not self.has_sensor:
            raise ValueError(f"{needs_sensor[0]} needs a sensor. Add [reflector] or [patterns]")
        if self.requirements.after_calibration and self.receiver.calibration != "full":
            raise ValueError('after_calibration needs calibration = "full" in [receiver]')
        if self.requirements.cpu_share and not self.codegen.cpu:
            raise ValueError("cpu_share needs a CPU. Give cpu and clock_hz in [codegen]")
        for table, reason in rules_of(self.receiver).refused_tables.items():
            if getattr(self, table):
                raise ValueError(reason)
        if self.adc and self.adc.shift_bits + self.receiver.adc_bits > self.adc.word_bits:
            raise ValueError(
                f"[adc] shift_bits = {self.adc.shift_bits} puts part of a "
                f"{self.receiver.adc_bits}-bit sample outside its {self.adc.word_bits}-bit word. "
                f"Left-justified, it is {self.adc.word_bits - self.receiver.adc_bits}"
            )
        return self

    @property
    def has_sensor(self) -> bool:
        return self.reflector is not None or self.patterns is not None

    @property
    def path(self) -> Path | None:
        """The file that this design came from, if any."""
        return self._path

    @property
    def name(self) -> str:
        """What messages call this design."""
        return str(self._path or "design")

    def locate(self, file: Path) -> Path:
        """Where a file that the design names lies. Windows separators are accepted."""
        return (self._path.parent if self._path else Path()) / str(file).replace("\\", "/")


def read_design(source: str | os.PathLike[str] | Mapping[str, Any]) -> Design:
    """A design from a TOML file, or from a mapping of the same shape. Raises InputError."""
    if isinstance(source, Mapping):
        return _validate(source, text="")
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise InputError(f"a design is a path, a dictionary, a Design or a Tracker, not {kind}.")
    with blame(os.fspath(source)):
        text = read_text(Path(source), MAX_DESIGN_BYTES)
        design = _validate(_parse(text), text)
    design._path = Path(source)
    return design


def _parse(text: str) -> dict[str, Any]:
    text = _literal_windows_paths(text)
    if long_key := _LONG_KEY.search(text):  # the parser's memory grows as the square of its parts
        line = text.count("\n", 0, long_key.start()) + 1
        raise InputError(f"line {line}: a key has over the limit of {MAX_KEY_PARTS} dotted parts.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.fullmatch(r"(.*) \(at (line \d+), column \d+\)", str(error))
        cause = f"{place[2]}: {place[1]}" if place else str(error)
        raise InputError(f"{cause}. A design file is TOML.") from None


def _literal_windows_paths(text: str) -> str:
    r"""No key has a use for escapes, so "data\new.csv" means a folder and not a new line."""
    return re.sub(r'"[^"\n]*"', lambda path: re.sub(r"\\+", "/", path[0]), text)


def _validate(tables: Mapping[str, Any], text: str) -> Design:
    version = tables.get("format")
    if isinstance(version, Integral) and int(version) > FORMAT:
        raise InputError(
            f"format = {version}, but this nullform reads format {FORMAT}. "
            "A newer format needs a newer nullform."
        )
    try:
        return Design.model_validate(tables)
    except ValidationError as failure:
        # A misspelt key also shows up as a missing one; the spelling is the better clue.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        keys = [key for key in error["loc"] if isinstance(key, str)]
        raise InputError(f"{_line_of(keys, text)}{_describe(keys, error)}.") from None


def _describe(keys: list[str], error: ErrorDetails) -> str:
    place = " ".join([f"[{keys[0]}]", *keys[1:]]) if keys else ""
    place = keys[0] if keys in (["format"], ["revision"]) else place  # these are in no table
    if error["type"] == "extra_forbidden":
        inside = f" in [{'.'.join(keys[:-1])}]" if keys[:-1] else ""
        return f"unknown key {keys[-1][:60]!r}{inside}. {_suggest(keys)}"
    if error["type"] == "missing":
        return f"{place} is {'missing' if isinstance(error['loc'][-1], str) else 'too short'}"
    if error["type"] == "value_error":
        return f"{place}: {error['ctx']['error']}".removeprefix(": ")
    cause = re.sub(r"valid dictionary.*", "table", error["msg"]).replace("valid tuple", "list")
    cause = cause.replace("Input", "it").replace("Tuple", "it").replace(" after validation", "")
    return f"{place} = {error['input']!r:.60}: {cause}"


def _suggest(keys: list[str]) -> str:
    *table, key = keys
    known = list(_known_keys(Design))
    elsewhere = [path for path in known if path[-1] == key and path[:-1]]
    if elsewhere:
        return f"It belongs in [{'.'.join(elsewhere[0][:-1])}]"
    siblings = [path[-1] for path in known if path[:-1] == table]
    (nearest,) = difflib.get_close_matches(key[:60].lower(), siblings, 1, 0)
    return f"The nearest known key is {nearest!r}"


def _known_keys(kind: Any) -> Iterator[list[str]]:
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for key, field in kind.model_fields.items():
            yield [key]
            yield from ([key, *rest] for rest in _known_keys(field.annotation))
    for inner in get_args(kind):
        yield from _known_keys(inner)


def _line_of(keys: list[str], text: str) -> str:
    """'line N: ' for the deepest of the keys that the text spells out, or nothing."""
    start = None
    for key in keys:
        pattern = re.compile(rf"^[ \t]*\[*(\w+\.)?{re.escape(key[:60])}[ \t]*[\]=]", re.MULTILINE)
        if found := pattern.search(text, start or 0):
            start = found.start()
    if start is None:
        return ""
    line = text.count("\n", 0, start) + 1
    return f"line {line}: "
