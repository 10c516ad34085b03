"""The estimated error of u_g: its column, its band, its warning, and how well it covers."""

import logging

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import simpson

import magdyn
from magdyn.diagnostics.geostrophic_error import equatorial_error, pointwise_error, relative_error
from magdyn.plots import geostrophic
from magdyn.settings import config
from magdyn.simulation.flow_alarm import FlowAlarm
from tests.support import ROOT, RUNS, resume, simulate

#: A regression pin: magdyn's own u_g of the steady dipolar dynamo, at a much higher degree.
TRUE = {0.1: -0.56, 0.3: -4.106, 0.5: 1.227, 0.7: 2.60, 0.9: -2.71, 0.97: -3.97, 1.0: -4.3}
RADII, FLOW = np.array(list(TRUE.items())).T


def warnings_of(run):
    return [line for line in (run.path / "run.log").read_text().splitlines() if "u_g is" in line]


@pytest.fixture(scope="module")
def cured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cured")
    return simulate(folder, RUNS / "axisymmetric-dynamo.toml", output__series_every=0.5)


@pytest.fixture(scope="module")
def spiked(cured, tmp_path_factory):
    folder = tmp_path_factory.mktemp("spiked")
    return resume(cured.path, folder, numerics__geostrophic_viscosity=0, time__end=18)


def test_the_example_has_no_spike_and_no_warning(cured):
    assert cured.latest.values["geostrophic_energy"] == pytest.approx(16.14, rel=0.005)
    assert cured.latest.geostrophic_flow(1) == pytest.approx(-4.3, abs=1)
    assert not warnings_of(cured)


def test_the_band_holds_the_converged_flow_even_under_the_spike(cured, spiked):
    assert spiked.latest.geostrophic_flow(1) == pytest.approx(18, abs=0.1)
    for state in (cured.latest, spiked.latest):
        error = abs(state.geostrophic_flow(RADII) - FLOW)
        assert (error < state.geostrophic_flow_error(RADII)).all()


def test_the_column_is_the_norm_of_the_band(spiked):
    state, angle = spiked.latest, np.linspace(0, np.pi / 2, 4001)
    s, volume = np.sin(angle), 4 * np.pi * np.sin(angle) * np.cos(angle) ** 2
    square = simpson(state.geostrophic_flow_error(s) ** 2 * volume, x=angle)
    expected = np.sqrt(square / (2 * state.values["geostrophic_energy"]))
    assert spiked.series["geostrophic_error"][-1] == pytest.approx(expected, rel=0.01)


def test_a_run_warns_once_and_names_the_remedy_that_applies(cured, spiked, tmp_path):
    (spike,) = warnings_of(spiked)
    assert 'geostrophic_viscosity = "auto"' in spike
    (coarse,) = warnings_of(resume(cured.path, tmp_path, resolution__degree=16, time__end=16))
    assert "Raise resolution.degree" in coarse and "viscosity" not in coarse


@pytest.mark.parametrize("count", [0, 1, 2, 5])
def test_no_flow_has_no_error_and_a_faint_one_the_same_as_a_strong(count):
    zero, ones = np.zeros(count), np.ones(count)
    assert relative_error(zero) == equatorial_error(zero) == 0
    assert pointwise_error(zero, np.ones((2, 3))).tolist() == [[0] * 3] * 2
    assert relative_error(1e-200 * ones) == pytest.approx(relative_error(ones))


def test_a_flow_that_the_modes_hold_exactly_has_no_error_beyond_round_off(tmp_path):
    """u_g of this state is a polynomial, so its last amplitudes are round-off."""
    start = {"initial__state": "toroidal-1-1", "resolution__m_max": 2, "time__end": 0}
    state = simulate(tmp_path, RUNS / "earth-decay.toml", **start).latest
    assert state.values["geostrophic_energy"] > 1
    assert state.values["geostrophic_error"] < 1e-9


@pytest.mark.parametrize(
    ("example", "overrides"),
    [
        ("alpha-omega", {"time__end": 0.01}),  # u_g is 1e-9 of η
        ("earth-decay", {"time__end": 0, "physics__drag": 0.1, "resolution__m_max": 4}),
    ],
    ids=["faint-field", "drag-on-a-taylor-state"],
)
def test_a_negligible_flow_has_no_error_and_no_warning(example, overrides, tmp_path):
    run = simulate(tmp_path, RUNS / f"{example}.toml", **overrides)
    assert run.series["geostrophic_energy"][-1] < 1e-15
    assert not run.series["geostrophic_error"].any()
    assert not warnings_of(run)


def test_a_slow_flow_is_judged_if_diffusion_is_as_slow(tmp_path):
    errors = []
    for eta in 1, 1e-8:
        mode = {"kind": "poloidal", "l": 1, "radial": [0, 0, 5, 0, -3], "amplitude": eta**0.5}
        settings = {
            "resolution": {"degree": 12, "m_max": 0},
            "physics": {"eta": eta, "alpha": {"profile": "z", "amplitude": 10 * eta}},
            "initial": {"modes": [mode]},
            "time": {"end": 0},
        }
        errors.append(simulate(tmp_path / str(eta), settings).latest.values["geostrophic_error"])
    assert errors[0] > 1e-3
    assert errors[1] == pytest.approx(errors[0], rel=1e-6)


@pytest.mark.parametrize("eta", [1, 0.1])
@pytest.mark.parametrize(("percent", "warnings"), [(15, 0), (25, 1)])
def test_a_recurring_error_warns_if_it_fills_a_fifth_of_the_time(percent, warnings, eta, caplog):
    settings = config.load(RUNS / "earth-decay.toml", {"time.end": 1000, "physics.eta": eta})
    alarm = FlowAlarm(settings, 0.0)
    with caplog.at_level(logging.WARNING):
        for row in range(1, 1000):
            error = 0.5 if row % 100 < percent else 0.1
            series = {"time": row / 100 / eta, "geostrophic_error": error}
            alarm.check(series, np.array([1, 0.1, 0.01, 0.001]), "now")
    assert len(caplog.records) == warnings


def test_the_dynamo_of_make_run_does_not_warn(tmp_path):
    """With few orders and a short spin-up, to be quick. `make validate` runs it as it is."""
    quick = {"resolution__m_max": 2, "physics__drag_until": 1.0, "time__end": 1.3}
    run = simulate(tmp_path, RUNS / "earth-dynamo.toml", **quick, time__tolerance=1e-2)
    assert run.latest.values["geostrophic_error"] > 0
    assert "WARNING" not in (tmp_path / "run.log").read_text()


def test_a_checkpoint_of_the_first_release_has_a_band():
    state = magdyn.open(ROOT / "tests/fixtures/release-0.1.0/explicit").latest
    assert state.geostrophic_flow_error(0) == 0 < state.geostrophic_flow_error(0.5)
    with pytest.raises(magdyn.InputError, match="between 0 and 1"):
        state.geostrophic_flow_error(1.5)


def test_the_figures_show_the_error(spiked):
    profile, history = Figure().subplots(2)
    geostrophic.profile(profile, spiked.latest)
    top = profile.collections[0].get_paths()[0].vertices[:, 1].max()
    state = spiked.latest
    assert top == pytest.approx(state.geostrophic_flow(1) + state.geostrophic_flow_error(1))
    geostrophic.history(history, spiked, 10)
    assert "estimated error" in history.get_legend().get_texts()[-1].get_text()


#: Their flows are too fast for any degree that suits an example, and their comments say so.
TURBULENT = "convective-dynamo", "earth-today"
EXAMPLES = [path for path in sorted(RUNS.glob("*.toml")) if path.stem not in TURBULENT]


@pytest.mark.validation
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_no_example_warns(example, tmp_path):
    """The dynamo benchmark takes hours, so only its start is run."""
    brief = {"time__end": 0.002} if example.stem == "benchmark-dynamo" else {}
    simulate(tmp_path, example, **brief)
    assert "WARNING" not in (tmp_path / "run.log").read_text()
