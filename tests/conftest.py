import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already use every core
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**29))  # glibc then reuses large arrays' pages
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))

import functools
import shutil

import pytest
from hypothesis import HealthCheck, settings

import nullform
from nullform.antenna.reflector import Reflector
from nullform_codegen.evidence.analysis import frama_c
from nullform_codegen.kinds.iq import kind as iq_kind
from support import EXAMPLES, SAMPLES, table_design

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Treat a skipped test as a failure.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        quick = item.get_closest_marker("quick_cases")
        is_other_case = quick and item.callspec.id not in quick.args
        if is_other_case or item.get_closest_marker("needs") or item.get_closest_marker("samples"):
            item.add_marker("slow")


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        for program in mark.args:
            if not shutil.which(program):
                pytest.skip(f"{program} is not installed")
    if item.get_closest_marker("samples") and not SAMPLES.is_dir():
        pytest.skip("the third-party sample files are not here")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["NULLFORM_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def each_reflector_radiates_once():
    """Scores of tests start from the paper's antenna."""
    Reflector.patterns = functools.lru_cache(8)(Reflector.patterns)


@pytest.fixture(scope="session", autouse=True)
def iq_cases_are_made_once():
    """They are slow to make, and the host, each target and the next test often want the same."""
    make = iq_kind.iq_cases
    kept = functools.lru_cache(2)(lambda *arguments: list(make(*arguments)))

    def cases(plan, samples, *rest):
        is_small = plan.output_samples <= 2**15 and samples <= 20_000 * plan.frame_samples
        return iter(kept(plan, samples, *rest)) if is_small else make(plan, samples, *rest)

    iq_kind.iq_cases = cases


@pytest.fixture
def one_machine(monkeypatch):
    """For a proof whose point is not the byte order or the width of an int."""
    monkeypatch.setattr(frama_c, "_MACHINES", {"x86_32": "32-bit little-endian"})


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def paper():
    return nullform.Tracker(nullform.load_design(EXAMPLES / "paper.toml"))


@pytest.fixture(scope="session")
def across():
    return nullform.Tracker(nullform.load_design(table_design()))
