"""Restarts that change settings: the record of them, and the units in which rows are then read."""

import shutil
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from matplotlib.contour import ContourSet

import magdyn
from magdyn.plots import sheets
from magdyn.storage.table import as_columns, read_rows, write_table
from tests.simulation.test_kills import hook, wrecks_of  # noqa: F401
from tests.support import ROOT, resume, simulate

pytestmark = pytest.mark.filterwarnings("error")

#: Free decay in a prescribed flow, which costs little and excites every harmonic.
QUICK = {
    "resolution": {"degree": 5},
    "physics": {"flow": {"modes": [{"kind": "toroidal", "l": 1, "radial": [0, 0, 5, 0, -5]}]}},
    "initial": {"noise": 1.0},
    "time": {"end": 0.002, "step": 0.001},
    "output": {"series_every": 0.001, "checkpoint_every": 0.002},
}
MERCURY = {
    "field_mT": 0.02,
    "core_radius_km": 2020.0,
    "earth_radius_km": 2439.7,
    "diffusivity": 1.1,
}
TABLES = "series", "gauss", "spectra"


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("runs") / "start", QUICK)


@pytest.fixture(scope="module")
def plain(start):
    """The run to t = 0.004 with no change."""
    return resume(start, start.path.with_name("plain"), time__end=0.004)


@pytest.fixture(scope="module")
def mercurial(start):
    """The same, in other units from its start."""
    return simulate(start.path.with_name("mercury"), QUICK, units=MERCURY, time__end=0.004)


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(ROOT / "tests/fixtures/restarts-0.2.0", tmp_path / "old")


def assert_same_tables(run, reference):
    for name in TABLES:
        for column, values in getattr(reference, name).items():
            found = getattr(run, name)[column]
            np.testing.assert_allclose(
                found, values[: len(found)], rtol=1e-9, atol=1e-13, err_msg=column
            )


def record(run):
    return [astuple(change)[1:] for change in magdyn.open(run).changes]


def leave_only_the_rows(run):
    for path in run.path / "changes.jsonl", run.path / "run.log", *run.checkpoints[:-1]:
        path.unlink()
    return magdyn.open(run)


def test_all_that_a_run_returns_is_in_its_latest_units(start, plain, mercurial, tmp_path):
    run = resume(shutil.copytree(start, tmp_path / "run"), units=MERCURY, time__end=0.004)
    assert_same_tables(run, mercurial)
    first, expected = next(run.snapshots()), next(mercurial.snapshots())
    assert (first.units, first.settings["units"]) == (expected.units, MERCURY)
    assert first.values == pytest.approx(expected.values, rel=1e-9)
    figures = [sheets.reversals(each).figure() for each in (run, mercurial)]
    found, wanted = (figure.findobj(ContourSet)[0].zmax for figure in figures)
    assert found == pytest.approx(wanted, rel=1e-9)
    assert "keep their old units" in (run.path / "run.log").read_text()

    before, after = run.checkpoints[1:3]  # both at the time of the restart
    assert_same_tables(magdyn.open(before), plain)
    assert_same_tables(magdyn.open(after), mercurial)
    assert_same_tables(resume(before, time__end=0.004), plain)
    assert_same_tables(resume(after, time__end=0.004), mercurial)
    assert_same_tables(resume(after, units=None, time__end=0.004), plain)


@pytest.mark.parametrize("has_folder", [False, True])
def test_a_row_that_the_restart_itself_writes(start, mercurial, tmp_path, has_folder):
    source = shutil.copy(start.checkpoints[-1], tmp_path)
    if has_folder:
        source = shutil.copytree(start, tmp_path / "run")
        (source / "gauss.csv").unlink()
    run = resume(source, units=MERCURY, time__end=0.004)
    assert run.gauss["g_2_1"] == pytest.approx(mercurial.gauss["g_2_1"][2:], rel=1e-9)


def dimensionless(result):
    means = {
        name: found
        for name, found in result["means"].items()
        if not name.endswith(("_mT", "g10", "g11", "h11", "moment"))
    }
    entries = means | result["likeness"]["ratios"]
    numbers = {
        (name, key): x for name, found in entries.items() for key, x in (found or {}).items()
    }
    polarity = {k: x for k, x in result["polarity"].items() if not k.endswith(("_nT", "events"))}
    numbers |= polarity | {"chi2": result["likeness"]["chi2"], "short": result["too_short"]}
    return {key: float(x) for key, x in numbers.items() if x is not None}


SOME_UNITS = st.fixed_dictionaries(
    {},
    optional={
        "units__field_mT": st.floats(1e-3, 1e3),
        "units__core_radius_km": st.floats(100, 3999),
        "units__earth_radius_km": st.floats(4000, 70000),
        "units__diffusivity": st.floats(0.1, 100),
    },
)


@settings(max_examples=8, phases=[Phase.explicit, Phase.generate])  # shrinking takes minutes
@example(first={"units": MERCURY}, second={"units": None}, branches=True, keep=1)
@given(first=SOME_UNITS, second=SOME_UNITS, branches=st.booleans(), keep=st.sampled_from([1, 9]))
def test_a_change_of_units_changes_no_dimensionless_statistic(
    start, plain, tmp_path_factory, first, second, branches, keep
):
    folder = tmp_path_factory.mktemp("units")
    run = resume(start, folder / "a", time__end=0.003, output__keep_checkpoints=keep, **first)
    run = resume(run, folder / "b" if branches else None, time__end=0.004, **second)
    expected = pytest.approx(dimensionless(magdyn.stats(plain)), rel=1e-7, abs=1e-12)
    assert dimensionless(magdyn.stats(run)) == expected
    assert dimensionless(magdyn.stats(leave_only_the_rows(run))) == expected


@pytest.mark.parametrize(
    ("resolution", "units"),
    [
        ({"degree": 5}, {"core_radius_km": 1742.5, "diffusivity": 0.4}),  # the same unit of time
        ({"degree": 5, "parity": "quadrupole", "m_max": 0}, {"earth_radius_km": 6371.0}),
        (
            {"degree": 5, "parity": "quadrupole", "m_max": 0},
            {"core_radius_km": 3e3, "earth_radius_km": 5e3},
        ),
        ({"degree": 18, "m_max": 0}, MERCURY),  # beyond the degrees of gauss.csv
    ],
)
def test_rows_reveal_even_well_hidden_units(tmp_path, resolution, units):
    config = QUICK | {"resolution": resolution}
    run = resume(simulate(tmp_path / "run", config), units=units, time__end=0.003)
    written = record(run)
    assert record(leave_only_the_rows(run)) == written
    assert {key: new for _, key, _, new in written} == {f"units.{k}": x for k, x in units.items()}


def test_a_kill_at_any_moment_leaves_the_record_right(start, plain, mercurial, tmp_path):
    folder = shutil.copytree(start, tmp_path / "run")
    with wrecks_of(folder) as wrecks:
        resume(folder, units=MERCURY, time__end=0.004)
    has_changed = set()
    for wreck in wrecks:
        changed = magdyn.open(wreck).latest.settings["units"] == MERCURY
        assert_same_tables(magdyn.open(wreck), mercurial if changed else plain)
        if (state := (changed, bool(record(wreck)))) not in has_changed:
            has_changed.add(state)
            assert_same_tables(resume(wreck, time__end=0.004), mercurial if changed else plain)
            assert len(record(wreck)) == (4 if changed else 0)
    assert has_changed == {(False, False), (False, True), (True, True)}


def test_the_record_follows_the_line_that_a_run_descends_from(start, tmp_path):
    run = resume(start, tmp_path / "a", physics__eta=2.0, time__end=0.004, time__step=0.001)
    resume(run, resolution__degree=6, time__end=0.006)
    eta, degree = (0.002, "physics.eta", 1, 2), (0.004, "resolution.degree", 5, 6)
    assert record(run) == [eta, degree]
    branch = resume(run.checkpoints[1], output__keep_checkpoints=1, time__end=0.005)
    assert record(branch) == [eta, (0.004, "output.keep_checkpoints", None, 1)]
    for path in run.checkpoints[1:]:
        path.write_bytes(b"damaged")
    assert record(resume(run)) == [eta]


def test_another_function_for_alpha_is_a_change(tmp_path):
    config = QUICK | {"resolution": {"degree": 5, "m_max": 0}}
    run = magdyn.run(config, tmp_path, alpha=lambda r, theta: r * np.cos(theta), quiet=True)
    for end, power in (0.003, 1), (0.004, 3):
        function = lambda r, theta, power=power: r**power * np.cos(theta)  # noqa: E731
        magdyn.restart(run, overrides={"time.end": end}, alpha=function, quiet=True)
    assert [change[:2] for change in record(run)] == [(0.003, "physics.alpha.function")]


@pytest.mark.parametrize(
    "line", ["{", '{"step":1,"time":1,"key":"units.field_mT","old":0,"new":1}']
)
def test_a_damaged_record_is_refused(start, tmp_path, line):
    folder = shutil.copytree(start, tmp_path / "run")
    (folder / "changes.jsonl").write_text(f"\n{line}\n")
    for use in magdyn.stats, lambda path: resume(path, time__end=1):
        with pytest.raises(magdyn.InputError, match=r"changes\.jsonl, line 2"):
            use(folder)


def assert_in_its_latest_units(run, tolerance=1e-9):
    """The first row is from 0.1.0, in the default units. g is B (c/a)^(l+2) times a pure number."""
    units, stored = run.latest.units, as_columns(read_rows(run.path / "gauss.csv"))
    field, ratio = units.field_mT / 1.7, units.core_radius_km / 3485
    assert run.gauss["g_3_1"][1] == pytest.approx(stored["g_3_1"][1] * field * ratio**5, tolerance)
    assert run.series["g10"] == pytest.approx(run.gauss["g_1_0"], tolerance)
    assert run.series["g10"][-1] == pytest.approx(run.latest.values["g10"], tolerance)
    assert run.series["time_years"] == pytest.approx(
        run.series["time"] * units.time_years, tolerance
    )


@pytest.mark.parametrize("name", ["run", "branch"])
@pytest.mark.parametrize("lost", [(), ("run.log",), ("checkpoints",), ("run.log", "checkpoints")])
def test_the_units_of_an_earlier_releases_rows(old, name, lost):
    if "run.log" in lost:
        (old / name / "run.log").unlink()
    if "checkpoints" in lost:
        for path in magdyn.open(old / "run").checkpoints[:-1]:
            path.unlink()
    assert_in_its_latest_units(magdyn.open(old / name))
    assert_in_its_latest_units(resume(old / name, time__end=0.041, units__field_mT=5.0))


def test_rows_that_a_spreadsheet_has_rounded(old):
    for name in TABLES:
        rows = read_rows(old / f"run/{name}.csv")
        write_table(
            old / f"run/{name}.csv", [{k: float(f"{x:.4g}") for k, x in r.items()} for r in rows]
        )
    assert_in_its_latest_units(magdyn.open(old / "run"), 1e-3)
    assert len([change for change in record(old / "run") if "units" in change[1]]) == 2


def test_the_changes_of_an_earlier_release(old):
    def physical(name):
        return [change for change in record(old / name) if change[1].startswith(("phys", "time"))]

    assert physical("branch") == [(0.02, "physics.eta", 1, 2), (0.03, "physics.eta", 2, 3)]
    log = (old / "run/run.log").rename(old / "run.log")
    assert physical("run") == [(0.02, "physics.eta", 1, 2)]
    log.rename(old / "run/run.log")
    for path in magdyn.open(old / "run").checkpoints[:-1]:
        path.unlink()
    logged = [(0.02, "physics.eta", "unknown", 2), (0.02, "time.scheme", "unknown", "explicit")]
    assert physical("run") == logged
    resume(old / "run", time__end=0.031, physics__eta=4.0)
    assert physical("run") == [*logged, (0.03, "physics.eta", 2, 4)]
    shutil.rmtree(old / "run")
    assert physical("branch") == [(0.03, "physics.eta", "unknown", 3)]
