"""`magdyn stats` on real folders, some with made-up tables, and the figure that goes with it."""

import csv
import json
import re
import shutil

import numpy as np
import pytest
from chaosmagpy.model_utils import synth_values
from matplotlib.backends.backend_agg import FigureCanvasAgg

import magdyn
from magdyn.geomag import read_model
from magdyn.plots import sheets
from magdyn.storage.table import write_table
from tests.support import ROOT, RUNS, SMALL, call, resume, simulate

pytestmark = pytest.mark.filterwarnings("error")

GAIN = 6371.2 / 3485
TIME = 10 * np.linspace(0, 1, 2001) ** 1.5
FEW = np.linspace(0, 10, 201)  # fewer rows are quicker
YEARS = 240_536.8


@pytest.fixture(scope="module")
def earth(tmp_path_factory):
    config = {"resolution": {"degree": 10}, "initial": {"model": "igrf", "epoch": 2025.0}}
    return simulate(tmp_path_factory.mktemp("runs") / "earth", config, time__end=0.0)


@pytest.fixture
def made_up(earth, tmp_path):
    """A copy of that run whose one row is repeated at `TIME`, with some columns replaced."""

    def build(time=TIME, **changes):
        folder = shutil.copytree(earth.path, tmp_path / "made-up")
        for name, table in (("series", earth.series), ("gauss", earth.gauss)):
            columns = table | {"time": time, "step": np.arange(len(time))} | changes.get(name, {})
            cells = np.transpose(np.broadcast_arrays(*columns.values())).tolist()
            rows = [dict(zip(columns, row, strict=True)) for row in cells]
            rows = [{key: x for key, x in row.items() if not np.isnan(x)} for row in rows]
            write_table(folder / f"{name}.csv", rows, columns)
        return folder

    return build


def printed(*words):
    """The command's JSON, which must be strict. Its text must print as well."""
    text, result = call("stats", *words), call("stats", *words, "--json")
    assert (text.returncode, result.returncode, result.stderr) == (0, 0, "")
    assert not {"nan", "inf", "None"} & set(text.stdout.split())
    return json.loads(result.stdout, parse_constant=pytest.fail)


def said(result, words):
    return any(words in note for note in result["notes"])


def bar(figure):
    """The start and end of each black or white piece of the polarity bar."""
    pieces = [c for c in figure.axes[1].collections if c.get_label() in ("normal", "reversed")]
    return sorted(tuple(path.get_extents().intervalx) for c in pieces for path in c.get_paths())


def test_the_ratios_of_igrf_agree_with_chaosmagpy_on_a_grid(earth):
    """The parts are split off by averages and reflections of B_r, and not by their indices."""
    coefficients = read_model("igrf").curve(2025.0)[:80]
    cosines, weights = np.polynomial.legendre.leggauss(40)
    theta, phi = np.degrees(np.arccos(cosines)), np.arange(0, 360, 5.0)

    def field(kept):
        return np.array(synth_values(coefficients * kept, 3485.0, theta, phi, grid=True))

    def mean(values):
        return weights @ values.mean(axis=-1) / 2

    def power(vector):
        return mean((vector**2).sum(axis=0))

    whole, axial, higher = field(1), field(np.arange(80) == 0), field(np.arange(80) > 2)
    mirrored = higher[:, ::-1] * np.array([1, -1, 1])[:, None, None]
    zonal = higher.mean(axis=2, keepdims=True)
    expected = {
        "AD/NAD": power(axial) / power(whole - axial),
        "O/E": power(higher - mirrored) / power(higher + mirrored),
        "Z/NZ": power(zonal) / power(higher - zonal),
        "FCF": mean(whole[0] ** 4) / mean(whole[0] ** 2) ** 2 - 1,
    }
    terms = np.log(np.array([*expected.values()]) / [1.4, 1, 0.15, 1.5]) / np.log([2, 2, 2.5, 1.75])
    found = printed(earth.path)["likeness"]
    means = {name: ratio["mean"] for name, ratio in found["ratios"].items()}
    assert means == pytest.approx(expected, rel=1e-10)
    assert found["chi2"] == pytest.approx(terms @ terms, rel=1e-10)


def test_one_row_or_a_lone_checkpoint_is_an_instant(earth, tmp_path):
    result = printed(earth.path)
    assert (result["rows"], result["too_short"], said(result, "instant")) == (1, True, True)
    assert result["means"]["g10"]["mean"] == pytest.approx(-29350)
    assert result["means"]["g10"]["error"] is None
    assert result["polarity"]["normal_fraction"] == 1
    lone = printed(shutil.copy(earth.checkpoints[0], tmp_path))
    assert lone["likeness"]["chi2"] == pytest.approx(result["likeness"]["chi2"])
    assert lone["notes"] == result["notes"]


def test_a_made_up_history_is_counted_as_it_is_drawn(made_up):
    tilt = np.radians(np.interp(TIME, [1, 2, 3, 3.6, 4.2, 7, 9], [0, 180, 180, 60, 180, 180, 0]))
    folder = made_up(series={"g10": -3e4 * np.cos(tilt), "g11": 3e4 * np.sin(tilt), "h11": 0})
    result = printed(folder)
    assert result == magdyn.stats(folder) == magdyn.stats(magdyn.open(folder), end=np.int64(10))
    found = result["polarity"]
    assert (found["reversals"], found["excursions"], found["sign_changes"]) == (2, 1, 4)
    durations = [event["duration_years"] / YEARS for event in found["events"]]
    assert durations == pytest.approx([0.5, 0.75, 1], rel=1e-4)
    assert found["mean_interval_years"] == pytest.approx(6.5 * YEARS, rel=1e-4)
    shares = found["normal_fraction"], found["reversed_fraction"]
    assert shares == pytest.approx((0.275, 0.5), rel=1e-4)
    edges = [time for event in found["events"] for time in (event["start"], event["end"])]
    assert np.ravel(bar(sheets.reversals(magdyn.open(folder)).figure())) == pytest.approx(
        [0, *edges, 10]
    )

    part = printed(folder, "--from", 2.5, "--to", 8)
    assert [event["kind"] for event in part["polarity"]["events"]] == ["excursion"]
    assert (part["start"], part["end"]) == pytest.approx((2.5, 8), abs=0.01)
    assert said(part, "ends within a transition")


def test_means_of_new_empty_and_partly_empty_columns(made_up):
    series = {
        "magnetic_energy": 2 + np.sin(4 * np.pi * TIME),
        "later": np.where(TIME[1000] <= TIME, TIME, np.nan),
        "never": np.nan,
        "drag_power": -1.0 * (TIME[500] > TIME),
    }
    result = printed(made_up(series=series))
    means = result["means"]
    assert means["magnetic_energy"]["mean"] == pytest.approx(2, rel=1e-5)
    assert means["magnetic_energy"]["samples"] == pytest.approx(20 * np.pi, rel=0.02)
    assert means["later"]["mean"] == pytest.approx((TIME[1000] + 10) / 2)
    assert not {"never", "step", "dt"} & set(means)
    assert not result["too_short"]
    assert said(result, "have a value: later.")
    assert said(result, "--from 1.25 leaves the drag out")


def test_a_run_that_is_still_settling_is_too_short(made_up):
    result = printed(made_up(series={"magnetic_energy": 1 + np.exp(-TIME / 2)}))
    assert (result["too_short"], result["means"]["magnetic_energy"]["error"]) == (True, None)


@pytest.mark.parametrize(
    "departure", [0.005 * np.exp(-FEW), 0.0014 * np.sin(FEW), 0.001 * np.sin(0.5 * FEW)]
)
def test_an_energy_that_has_settled_is_not_too_short(made_up, departure):
    result = magdyn.stats(made_up(FEW, series={"magnetic_energy": 7.032 + departure}))
    found = result["means"]["magnetic_energy"]
    assert (result["too_short"], said(result, "steady rate")) == (False, False)
    assert abs(found["mean"] - 7.032) < found["error"] < 0.0025


def test_a_slow_trend_and_a_brief_window_do_not_pass_for_settled(made_up):
    folder = made_up(FEW, series={"magnetic_energy": 7 + 0.001 * FEW})
    assert said(magdyn.stats(folder), "magnetic_energy changed by only 0.14%, but at a steady rate")
    brief = magdyn.stats(folder, end=0.05)
    assert (brief["too_short"], brief["means"]["magnetic_energy"]["error"]) == (True, None)


def test_a_spike_and_then_a_constant_is_still_settling(made_up):
    folder = made_up(FEW, series={"magnetic_energy": 0.4 + 6 * np.exp(-50 * FEW)})
    result = magdyn.stats(folder)
    assert (result["too_short"], result["means"]["magnetic_energy"]["error"]) == (True, None)
    (start,) = re.findall(r"--from (\S+) leaves that out", " ".join(result["notes"]))
    later = magdyn.stats(folder, start=float(start))
    assert not later["too_short"]
    assert later["means"]["magnetic_energy"]["mean"] == pytest.approx(0.4, rel=1e-9)


def test_advice_never_costs_the_verdict_and_the_heading_does_not_deny_it(made_up):
    """The window holds 3.2 free-decay times of the energy, and any later start under 3."""
    folder = made_up(0.016 * FEW, series={"magnetic_energy": 5 + 6 * np.exp(-50 * FEW)})
    result = magdyn.stats(folder)
    assert (result["too_short"], result["sustained"]) == (True, True)
    text = call("stats", folder).stdout
    assert "--from" not in text and "to tell" not in text


def test_a_dead_dynamo_gets_no_chi2_and_the_table_says_which_is_sustained(made_up, tmp_path):
    dead = made_up(FEW, series={"magnetic_energy": np.exp(-FEW)}).rename(tmp_path / "dead")
    folders = dead, made_up(FEW)
    rows = json.loads(call("stats", *folders, "--json").stdout)
    assert [row["chi2"] for row in rows] == [None, pytest.approx(1.21, abs=0.005)]
    assert [row["sustained"] for row in rows] == [False, True]
    heading, *lines = (line.split() for line in call("stats", *folders).stdout.splitlines()[:3])
    assert [line[heading.index("sustained")] for line in lines] == ["no", "yes"]
    alone = printed(dead)
    assert alone["likeness"]["chi2"] is None and not said(alone, "Run for longer")


@pytest.mark.parametrize("rows", [1, 60])
@pytest.mark.parametrize(
    ("is_lost", "meaningless"),
    [
        (lambda l, m: (l + m) % 2 == 0, {"O/E"}),
        (lambda l, m: (l + m) % 2 == 1, {"AD/NAD", "O/E"}),
        (lambda l, m: m > 0, {"Z/NZ"}),
        (lambda l, m: True, {"AD/NAD", "O/E", "Z/NZ", "FCF"}),
    ],
    ids=["dipole", "quadrupole", "axisymmetric", "no-field"],
)
def test_no_ratio_comes_from_the_rows_before_a_symmetry(earth, made_up, is_lost, meaningless, rows):
    names = [n for n in earth.gauss if n[0] in "gh" and is_lost(*map(int, n.split("_")[1:]))]
    gauss = {name: earth.gauss[name] * (FEW[rows] > FEW) for name in names}
    found = magdyn.stats(made_up(FEW, gauss=gauss))["likeness"]
    assert {name for name, ratio in found["ratios"].items() if ratio is None} == meaningless
    assert found["chi2"] is None


@pytest.mark.parametrize("lines", [0, 3])
def test_no_ratio_comes_from_the_scraps_of_a_table(made_up, lines):
    table = made_up(FEW) / "gauss.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:lines]))
    found = printed(table.parent)["likeness"]
    assert found["chi2"] is None and not any(found["ratios"].values())


def test_no_tilt_comes_from_the_one_row_that_has_a_dipole(earth, made_up):
    series = {name: earth.series[name] * (FEW == 0) for name in ("g10", "dipolarity")}
    assert printed(made_up(FEW, series=series))["means"]["dipole_tilt"] is None


def test_round_off_has_no_error(made_up):
    noise = np.random.default_rng(0).normal(size=len(FEW))
    round_off = {"net_torque": 1e-17 * noise, "h11": 1e-12 * noise, "alpha_power": 1e-15 * noise}
    round_off["toroidal_energy"] = 1e-33 * noise**2
    round_off["kinetic_tail_energy"] = 1e-30 * noise**2
    real = {"g11": 1e-2 * noise, "nonaxisymmetric_energy": 1e-15 * noise**2}
    folder = made_up(FEW, series=round_off | real | {"parity": 1 + 3e-16 * noise})
    means = magdyn.stats(folder)["means"]
    assert all(means[name]["round_off"] and means[name]["error"] is None for name in round_off)
    assert all(not means[name]["round_off"] and means[name]["error"] > 0 for name in real)
    assert (means["parity"]["error"], means["parity"]["deviation"]) == (0, 0)
    table, listed = call("stats", folder).stdout.split("Round-off throughout:")
    assert all(name in listed and name not in table for name in round_off)


def test_one_row_prints_values_alone(earth):
    text = call("stats", earth.path).stdout
    assert not re.search("too short| error|deviation", text.partition("Notes")[0], re.IGNORECASE)
    assert re.search(r"\n  g10 +-29350\n", text)


def test_a_change_of_settings_is_noted_with_its_time(tmp_path):
    config = SMALL | {"resolution": {"degree": 6, "m_max": 0}, "initial": {"noise": 1.0}}
    run = simulate(tmp_path, config, physics__drag=0.1, output__keep_checkpoints=1)
    resume(run, time__end=0.03, output__series_every=0.002, physics__drag=0.1)
    resume(run, time__end=0.04, physics__alpha__amplitude=9.0, resolution__degree=10)
    whole = printed(tmp_path)
    (note,) = (note for note in whole["notes"] if "restart" in note)
    assert note.startswith("At t = 0.03 a restart changed resolution.degree from 6 to 10, ")
    assert "physics.alpha.amplitude from 15.0 to 9.0" in note
    assert "--from 0.032 " in note
    assert said(printed(tmp_path, "--from", 0.03), "The first row, at t = 0.03, was written just")
    before, after = printed(tmp_path, "--to", 0.03), printed(tmp_path, "--from", 0.032)
    assert not said(before, "restart")
    assert not said(after, "restart")
    assert [said(each, "degree = 6") for each in (whole, before, after)] == [True, True, False]


def test_the_decay_time_is_that_of_the_window(tmp_path):
    config = {"resolution": {"degree": 4, "m_max": 0}, "initial": {"noise": 1.0}}
    flow = {"name": "dudley-james-t1s1", "amplitude": 0.0}
    run = simulate(tmp_path, config, physics={"flow": flow, "eta": 1e-6}, time__end=0.25)
    resume(run, physics__eta=2.0, time__end=0.26)
    assert magdyn.stats(tmp_path, end=0.25)["too_short"]


def test_a_ratio_is_weighted_by_time(earth, made_up):
    folder = made_up(gauss={"g_1_0": -29350 * np.sqrt(TIME)})
    now, later = (magdyn.stats(path)["likeness"]["ratios"]["AD/NAD"] for path in (earth, folder))
    assert later["mean"] == pytest.approx(5 * now["mean"])


def test_a_run_with_no_magnetic_field(earth, made_up):
    series = {name: 0 for name in earth.series if name not in ("step", "time")}
    gauss = {name: 0 for name in earth.gauss if name[0] in "gh"}
    folder = made_up(series=series | {"ageostrophic_energy": 29.0}, gauss=gauss)
    result = printed(folder)
    assert result["means"]["ageostrophic_energy"]["mean"] == pytest.approx(29)
    assert result["means"]["dipole_tilt"] is result["likeness"]["chi2"] is None
    assert not any(result["likeness"]["ratios"].values())
    assert said(result, "no dipole")
    assert said(result, "no field on the core's surface")
    assert bar(sheets.reversals(magdyn.open(folder)).figure()) == []


@pytest.mark.parametrize(
    ("resolution", "meaningless"),
    [
        ({"m_max": 0}, {"Z/NZ"}),
        ({"parity": "dipole"}, {"O/E"}),
        ({"parity": "quadrupole"}, {"AD/NAD", "O/E"}),
        ({"m_symmetry": 2}, set()),
    ],
)
def test_a_symmetry_leaves_some_ratios_without_meaning(tmp_path, resolution, meaningless):
    config = SMALL | {"resolution": {"degree": 10, **resolution}, "initial": {"noise": 1.0}}
    result = printed(simulate(tmp_path, config, time__end=0.0).path)
    ratios = result["likeness"]["ratios"]
    assert {name for name in ratios if ratios[name] is None} == meaningless
    assert {name for name in ratios if said(result, f"{name} has no meaning")} == meaningless
    assert (result["likeness"]["chi2"] is None) == bool(meaningless)
    assert said(result, f"With {next(iter(resolution))} = ")


@pytest.mark.parametrize("name", ["explicit", "implicit-drag", "temperature"])
def test_runs_that_an_earlier_release_wrote(name):
    folder = ROOT / "tests/fixtures/release-0.1.0" / name
    with (folder / "series.csv").open() as file:
        first, middle, last = (float(row["magnetic_energy"]) for row in csv.DictReader(file))
    result = printed(folder)
    mean = result["means"]["magnetic_energy"]["mean"]
    assert (mean, result["too_short"]) == (pytest.approx((first + 2 * middle + last) / 4), True)


def test_the_figure_shows_the_zonal_field_with_north_up(earth, made_up):
    gauss = {name: 0 for name in earth.gauss if name[0] in "gh"}
    gauss |= {"g_1_0": 1e3 * TIME, "g_2_0": 1e3 * TIME, "g_1_1": 1e5}
    (cells,) = sheets.reversals(magdyn.open(made_up(gauss=gauss))).figure().axes[2].collections
    values, corners = cells.get_array(), cells.get_coordinates()[:-1, :-1]
    assert values.max() == pytest.approx(0.01 * (2 * GAIN**3 + 3 * GAIN**4))
    assert (corners[values > 0.9 * values.max()].min(axis=0) > [8, 60]).all()


def test_a_field_that_flickers_in_sign_is_drawn_as_often_blue_as_red(earth, made_up):
    gauss = {name: 0 for name in earth.gauss if name[0] in "gh"}
    gauss["g_2_0"] = 1e3 * np.random.default_rng(0).normal(size=len(TIME))
    figure = sheets.reversals(magdyn.open(made_up(gauss=gauss))).figure()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    left, bottom, right, top = figure.axes[2].get_window_extent().extents.astype(int)
    pixels = np.asarray(canvas.buffer_rgba(), float)[::-1][bottom:top, left:right]
    redness = pixels[..., 0] - pixels[..., 2]
    assert abs(redness.mean()) < 0.15 * abs(redness).mean()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--from", 2, "--to", 1], "is after its end"),
        (["--from", 3e5], "run from t = 0 to 0"),
        (["--to", "nan"], "must be a number"),
        (["--from", "soon"], "--from"),
    ],
)
def test_a_bad_window_gives_one_line(earth, words, cause):
    result = call("stats", earth.path, *words)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("series", "cause"),
    [({"time": TIME[::-1]}, "out of order"), ({"g10": np.nan}, "no values of g10")],
)
def test_a_damaged_table_is_refused(made_up, series, cause):
    with pytest.raises(magdyn.InputError, match=cause):
        magdyn.stats(made_up(series=series))


@pytest.mark.validation
@pytest.mark.timeout(1800)
def test_the_example_reverses_at_two_degrees(tmp_path):
    coarser = {"resolution__degree": 48, "numerics__geostrophic_viscosity": 0}
    run = simulate(tmp_path, RUNS / "reversing-dynamo.toml", **coarser)
    whole = magdyn.stats(run)["polarity"]
    assert (whole["reversals"], whole["excursions"]) == (6, 0)
    assert len(bar(sheets.reversals(run).figure())) == 7

    finer = resume(run.path, resolution__degree=64, time__end=3.7)
    for start, end, count in ((1.5, 3, 3), (3, 3.7, 2)):
        found = magdyn.stats(finer, start=start, end=end)["polarity"]
        print(start, end, found)
        assert (found["reversals"], found["excursions"]) == (count, 0)
        assert found["mean_interval_years"] == pytest.approx(0.4855 * YEARS, rel=2e-3)
