"""Work that many tests would repeat is done once. Each key holds all that decides the result."""

import functools
import hashlib
import inspect
import os
import pickle
import re
from pathlib import Path

from nullform import tracker
from nullform.antenna.patterns import HornPattern
from nullform.antenna.reflector import Reflector
from nullform.design.loading import Design
from nullform.studies import scan_map
from nullform_codegen import api, pipeline
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.accuracy import assessment
from nullform_codegen.evidence.analysis import frama_c, misra, proving
from nullform_codegen.evidence.verification import run, targets
from nullform_codegen.kinds.iq import kind as iq_kind
from nullform_codegen.prover import solver
from nullform_codegen.prover.lifter_check import wrongly_lifted
from nullform_codegen.report import page
from nullform_codegen.runners.toolchain.compiler import ZIG, Compiler

_INCLUDE = re.compile(r'#\s*include\s*"(.*?)"')
_BANNER_OPTION = re.compile(r"(?m)^ \*   \w+ += [-\w. ]+$")
_DESIGN_ID = re.compile(r"(?m)^(#define \w+_DESIGN_ID) 0x[0-9A-F]{8}u$")
_USES_OTHER_FILES = re.compile(r"-I|-i|@|-M|-save|.*(coverage|profile|stack-usage)")


def stored(folder, key, make):
    """The result, from whichever worker made it first."""
    path = folder / hashlib.sha256(repr(key).encode()).hexdigest()
    if not path.exists():
        unfinished = path.with_suffix(f".{os.getpid()}-{id(key)}")
        unfinished.write_bytes(pickle.dumps(make()))
        unfinished.replace(path)
    return pickle.loads(path.read_bytes())


def sources_of(names, *folders):
    """These files, and all that they include by name. It is None if any of them lies elsewhere.

    The design's values in a banner change no result, and nor does an ID that nothing uses.
    """
    texts, names = {}, list(names)
    for name in names:
        if name == "__fc_builtin.h":  # Frama-C's own
            continue
        found = [each / name for each in folders if each and (each / name).is_file()]
        if not found or "/" in name:
            return None
        texts[name] = found[0].read_text("latin-1")
        names += [
            each for each in dict.fromkeys(_INCLUDE.findall(texts[name])) if each not in names
        ]
    texts = {name: _BANNER_OPTION.sub("", text) for name, text in texts.items()}
    if sum(text.count("_DESIGN_ID") for text in texts.values()) == 1:
        return {name: _DESIGN_ID.sub(r"\1", text) for name, text in texts.items()}
    return texts


def compile_each_unit_once(store):
    """An edit to the receiver leaves its harness and self-test as they were."""
    compile_unit = Compiler.run

    def reusing(self, arguments, folder, user_folder=None):
        *options, unit, _, product = arguments
        is_plain = self.command == ZIG or re.fullmatch(r"/usr/bin/\S+", " ".join(self.command))
        is_plain = is_plain and not any(map(_USES_OTHER_FILES.match, self.flags))
        sources = (
            is_plain and "-c" in options and sources_of([Path(unit).name], folder, user_folder)
        )
        if not sources:
            return compile_unit(self, arguments, folder, user_folder)

        def compiled():
            compile_unit(self, arguments, folder, user_folder)
            return Path(product).read_bytes()

        key = self.command, self.flags, options, sources, os.environ.get("CPATH")
        return Path(product).write_bytes(stored(store, key, compiled))

    Compiler.run = reusing


def analyse_each_file_once(store):
    for module in (frama_c, misra):

        def reusing(command, folder=None, *rest, run_tool=module.run_tool):
            sources = folder and sources_of([w for w in command if w.endswith(".c")], folder)
            make = functools.partial(run_tool, command, folder, *rest)
            return stored(store, (command, sources), make) if sources else make()

        module.run_tool = reusing


def ask_z3_each_question_once(store):
    """Designs share most of their code, and so most of the questions on it."""
    ask, known = solver.Z3.answers, {}

    def reusing(self, query, sort, *rest):
        make = functools.partial(ask, self, query, sort, *rest)
        if sort == "Bits":
            return stored(store, (query, solver._OPTIONS, rest), make)
        key = hashlib.sha1(repr((query, sort, rest)).encode()).digest()
        if known.get(key) is None:  # None may be only a time that ran out
            known[key] = make()
        return known[key]

    solver.Z3.answers = reusing


def radiate_each_reflector_once():
    Reflector.patterns = functools.lru_cache(8)(Reflector.patterns)


def interpolate_each_grid_once():
    """Most designs share their horns, and look for false nulls on the same wide grid."""
    interpolate, fields = HornPattern.__call__, {}

    def reusing(self, vectors):
        if vectors.size < 10_000:
            return interpolate(self, vectors)
        arrays = self.first, self.second, self.smooth, self.ramp, vectors
        key = self.grid, vectors.shape, *(hashlib.sha1(each.tobytes()).digest() for each in arrays)
        fields[key] = fields.pop(key) if key in fields else interpolate(self, vectors)
        if len(fields) > 100:
            del fields[next(iter(fields))]
        return fields[key].copy()

    HornPattern.__call__ = reusing


def make_iq_cases_once():
    make = iq_kind.iq_cases
    kept = functools.lru_cache(3)(lambda *arguments: list(make(*arguments)))

    def cases(plan, samples, *rest):
        is_small = plan.output_samples <= 2**15 and samples <= 20_000 * plan.frame_samples
        return iter(kept(plan, samples, *rest)) if is_small else make(plan, samples, *rest)

    iq_kind.iq_cases = cases


_JOBS = {
    "solve": [tracker],
    "check": [run],
    "watched": [targets],
    "assess_accuracy": [assessment, pipeline],
    "simulate_loop": [api, pipeline],
    "map_scan": [scan_map, pipeline],
    "prove_machine_code": [api, pipeline],
    "_sensor": [page],
    "_receiver": [page],
}
_RESULTS, _RIGHTLY_LIFTED = {}, set()


def do_each_job_once(monkeypatch):
    """Commands that are given the same design share its long jobs. A test must ask for this.

    It is only for tests that change no file that a design names, and patch none of the product.
    """
    for name, modules in _JOBS.items():
        for module in modules:
            monkeypatch.setattr(module, name, functools.partial(_once, getattr(module, name)))
    monkeypatch.setattr(run, "check", functools.partial(_coverage_apart, run.check))
    monkeypatch.setattr(proving, "wrongly_lifted", _newly_wrongly_lifted)


def _coverage_apart(check, code, runners, *rest):
    """A run for coverage is a plain one, and one more build."""
    counting = [each for each in runners if "--coverage" in each.compiler]
    plain = check(code, runners[: len(runners) - len(counting)], *rest)
    return plain + (check(code, counting, *rest) if counting else [])


def _newly_wrongly_lifted(program, emulator):
    """Most of a design's instructions have been held against the emulator for another design."""

    def key(block):
        return emulator.cpu, *((each.mnemonic, each.operands, each.size) for each in block)

    reached = [block for block in program.blocks if block[0].address in program.reached]
    new = {key(block): block[0].address for block in reached if key(block) not in _RIGHTLY_LIFTED}
    program.reached = set(new.values())
    if not (wrong := wrongly_lifted(program, emulator)):
        _RIGHTLY_LIFTED.update(new)
    return wrong


def _once(job, *arguments, **options):
    given = inspect.signature(job).bind(*arguments, **options)
    given.apply_defaults()
    hooks = "stages", "progress", "save_in"
    clock = given.arguments["code"].settings if job.__name__ == "watched" else None
    key = (
        job,
        clock,
        repr([_identity(each) for name, each in given.arguments.items() if name not in hooks]),
    )
    if "--coverage" in key[2]:  # the counts come from the run itself
        return job(*arguments, **options)
    if key not in _RESULTS:
        _RESULTS[key] = job(*arguments, **options)
        if len(_RESULTS) > 40:
            del _RESULTS[next(iter(_RESULTS))]
    return _RESULTS[key].copy() if isinstance(_RESULTS[key], list) else _RESULTS[key]


def _identity(value):
    if isinstance(value, list):
        return [_identity(each) for each in value]
    if isinstance(value, int):
        return float(value)
    if isinstance(value, Code):
        return value.files, value.folder, value.plan.design_id
    if isinstance(value, Compiler) and not value.has_user_options:
        return None
    if isinstance(value, Design):
        return value.model_dump(), value.codegen.has_stated_clock
    if hasattr(value, "byte_order"):  # a runner
        return value.name, value.compiler
    return _identity(value.design) if isinstance(value, tracker.Tracker) else value
