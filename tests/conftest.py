import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already use every core
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**29))  # glibc then reuses large arrays' pages
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
os.environ.setdefault("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")  # tools then fault less

import gc
import shutil

import pytest
from hypothesis import HealthCheck, settings

import nullform
import reuse
from nullform_codegen.evidence.analysis import frama_c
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


def pytest_xdist_auto_num_workers():
    """The one more keeps the cores busy while a test waits for a board or a tool."""
    return os.cpu_count() + 1


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # The longest tests go first, so that no core is left idle at the end.
    items.sort(key=lambda item: item.path.stem != "test_commands")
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
def nothing_is_done_twice(tmp_path_factory):
    """The workers share a cache, which lasts for this run alone."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ["NULLFORM_CACHE"] = str(shared / "cache")
    (store := shared / "results").mkdir(exist_ok=True)
    reuse.compile_each_unit_once(store)
    reuse.analyse_each_file_once(store)
    reuse.ask_z3_each_question_once(store)
    reuse.radiate_each_reflector_once()
    reuse.interpolate_each_grid_once()
    reuse.make_iq_cases_once()
    gc.freeze()  # or each collection would go through every test and module again
    gc.set_threshold(20_000)


@pytest.fixture
def each_job_once(monkeypatch):
    reuse.do_each_job_once(monkeypatch)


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
