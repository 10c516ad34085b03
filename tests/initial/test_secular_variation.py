"""`initial.secular_variation`, and `Snapshot.secular_variation`."""

import re

import numpy as np
import pytest

import magdyn
from magdyn import InputError
from magdyn.geomag import read_model
from magdyn.implicit.constraint import Constraint
from magdyn.initial.regrid import taylor_state
from magdyn.initial.secular_variation import WAVENUMBER, SecularFit
from magdyn.initial.start import Start
from magdyn.parallel.team import Team
from magdyn.problem.problem import Problem
from magdyn.settings import config
from tests.earth import MOVING, TOROIDAL, low, misfit, stepped
from tests.geomag.geomag_files import LOW, TEXTS, geomag70_text, pair_text, shc_text
from tests.support import RUNS, SMALL, call, coefficients, distance, resume, sets, simulate

IGRF = read_model("igrf")
WANTED = (low(IGRF.gauss_coefficients(2030)) - low(IGRF.gauss_coefficients(2025))) / 5
WARM = {"kind": "temperature", "l": 2, "m": 1, "radial": [0, 0, 1, 0, -1], "amplitude": 0.02}


def saved(folder, text):
    (folder / "model.txt").write_text(text)
    return str(folder / "model.txt")


def slope(model, first, last):
    change = low(model.gauss_coefficients(last)) - low(model.gauss_coefficients(first))
    return change / (last - first)


@pytest.mark.parametrize("form", ["shc", "table", "geomag70"])
def test_at_a_break_the_rate_is_the_later_one_unless_the_model_ends(tmp_path, form):
    model = read_model(saved(tmp_path, (TEXTS | {"geomag70": geomag70_text()})[form]))
    end = model.span[1]
    later, earlier = slope(model, end - 5, end), slope(model, end - 10, end - 5)
    assert misfit(earlier, later) > 0.05
    for date, expected in (end - 5.1, earlier), (end - 5, later), (end, later):
        np.testing.assert_allclose(low(model.rates(date)), expected, atol=1e-9)


def test_the_rate_at_the_edge_of_padding_is_not_the_paddings(tmp_path):
    values = np.column_stack([LOW[:, -3:], 0 * LOW[:, -1]])
    model = read_model(saved(tmp_path, shc_text([2020, 2025, 2030, 2035], values, 2, 1)))
    np.testing.assert_allclose(low(model.rates(2030)), WANTED, atol=1e-9)


@pytest.mark.parametrize(("form", "epoch"), [("igrf", 2025.0), ("wmm", None), ("gufm", 2026.0)])
def test_a_stepped_run_has_the_models_rates_and_field(tmp_path, form, epoch):
    name = form if form == "igrf" else saved(tmp_path, TEXTS[form])
    model, date = read_model(name), epoch or 2025.0
    first, rates = stepped(tmp_path / "run", initial__model=name, initial__epoch=epoch)
    assert misfit(rates, slope(model, date, date + 1e-5)) == pytest.approx(0.1, abs=1e-4)
    field = low(model.gauss_coefficients(date))
    np.testing.assert_allclose(low(first.gauss_coefficients()), field, rtol=0, atol=1e-9)
    assert first.values["enforced_torque"] < 1e-13
    assert misfit(low(first.secular_variation()), rates) < 1e-4
    logged = re.search(
        r"misfit is 0.1, the rms flow (\S+) km/yr, Rm = (\d+)",
        (tmp_path / "run/run.log").read_text(),
    )
    reynolds = first.values["magnetic_reynolds"]
    speed = reynolds * first.units.speed_km_per_year
    assert [*map(float, logged.groups())] == pytest.approx([speed, reynolds], rel=5e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"physics__thermal_boundary": "flux", "physics__gradient": "1 - r^2"},
        {"physics__ekman": 1e-2},
        {"physics__drag": 0.1},
        {"numerics__geostrophic_viscosity": "auto"},
        {"physics__imposed_field": {"name": "malkus", "amplitude": 0.2}, "physics__eta": 2.0},
        {"physics__alpha": {"profile": "z", "amplitude": 300.0}, "resolution__velocity_degree": 12},
        {"physics__omega": {"formula": "r^2", "amplitude": 200.0}, "units__diffusivity": 1.0},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_the_fit_allows_for_the_other_physics(tmp_path, changes):
    first, rates = stepped(tmp_path, **changes)
    assert misfit(rates, WANTED) == pytest.approx(0.1, abs=2e-4)
    assert misfit(low(first.secular_variation()), rates) < 2e-4
    field = low(IGRF.gauss_coefficients(2025))
    np.testing.assert_allclose(low(first.gauss_coefficients()), field, rtol=0, atol=1e-9)


def test_a_symmetry_that_keeps_most_of_the_signal_is_fitted_on_the_rest(tmp_path):
    l, m = np.indices((4, 4))
    kept = m <= 2
    run = simulate(tmp_path, MOVING, resolution__m_max=2)
    assert misfit(low(run.latest.secular_variation()), WANTED * kept) == pytest.approx(0.1)
    share = ((l + 1) * WANTED**2 * ~kept).sum() / ((l + 1) * WANTED**2).sum()
    assert f"m_max = 2: {100 * share:.3g}% of the mean" in (tmp_path / "run.log").read_text()


def test_the_fit_has_the_least_flow_of_all_that_give_its_rates():
    """The response to each mode of Θ in turn gives the same Θ, with no transpose."""
    settings = config.load(MOVING, {"resolution.degree": 8, "initial.secular_variation.degree": 2})
    system, start = Problem(settings).system(Team()), Start.read(settings)
    fields, space = system.fields, system.fields["temperature"]
    stored = taylor_state(system, start.state(system), fix_surface=True)
    fitted = fields.part(
        fields.from_stored(SecularFit(system, start.target).of(stored)), "temperature"
    )
    components = np.array([*start.target.components(system.magnetic)])

    def effects(temperature):
        evaluation = system.at(
            fields.from_stored(stored) + fields.join({"temperature": temperature})
        )
        flow = system.flows.total(Constraint(system).instantaneous(evaluation)[0])
        rate = system.field(system.tendency(evaluation.with_flow(flow)))
        weighted = flow * system.velocity.polynomial_degree
        return np.r_[(components.conj() @ rate).real, weighted.view(float)]

    units = np.eye(space.size)[(space.l > 0) & (space.rates <= WAVENUMBER**2)]
    units = np.vstack([units, 1j * units[units @ space.m > 0]])
    rest, count = effects(0.0), len(components)
    rates, flows = np.split(np.array([effects(unit) - rest for unit in units]).T, [count])
    directions = np.linalg.solve(flows.T @ flows, rates.T)
    least = directions @ np.linalg.solve(rates @ directions, (effects(fitted) - rest)[:count])
    assert distance(fitted, least @ units) < 1e-8


def test_a_given_temperature_is_the_first_guess(tmp_path):
    plain = simulate(tmp_path / "plain", MOVING)
    guessed = simulate(tmp_path / "guessed", MOVING, initial__modes=[TOROIDAL, WARM])
    assert misfit(low(guessed.latest.secular_variation()), WANTED) == pytest.approx(0.1)
    assert distance(*(coefficients(run, "temperature") for run in (guessed, plain))) > 1e-3
    good = {"temperature": plain.latest.temperature}
    looser = {"initial.secular_variation.misfit": 0.2}
    kept = magdyn.run(MOVING, tmp_path / "kept", fields=good, overrides=looser, quiet=True)
    assert distance(*(coefficients(run, "temperature") for run in (kept, plain))) < 1e-13


def test_a_fitted_run_restarts_bit_for_bit_and_may_then_gain_inertia(tmp_path):
    times = {"time__end": "0.2 yr", "output__checkpoint_every": "0.1 yr"}
    run = simulate(tmp_path / "run", MOVING, **times)
    again = resume(run.checkpoints[1], tmp_path / "again")
    np.testing.assert_array_equal(coefficients(again), coefficients(run))
    inertial = resume(run, tmp_path / "inertial", physics__rossby=1e-6).latest
    assert misfit(low(inertial.secular_variation()), low(run.latest.secular_variation())) < 1e-9
    with pytest.raises(InputError, match="not the mean secular variation"):
        run.mean().secular_variation()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"physics__rayleigh": 0}, "without buoyancy"),
        ({"physics__rossby": 1e-4}, "with inertia"),
        ({"resolution__m_max": 0}, r"\d\d% of .* is in the orders above resolution.m_max = 0"),
        ({"resolution__degree": 3}, "resolution.degree = 3 cannot reach a misfit of 0.1"),
        ({"initial__model": "none", "initial__epoch": "none"}, "secular_variation needs a model"),
        ({"initial__secular_variation__misfit": 1}, "misfit should be less than 1"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_a_dry_run(tmp_path, changes, cause):
    words = sets(**changes)
    result = call("run", RUNS / "earth-today.toml", "--dry-run", "--output", tmp_path, *words)
    assert result.returncode == 2
    assert re.search(cause, result.stderr)


@pytest.mark.parametrize("text", [pair_text(), shc_text([2020, 2030], LOW[:, -2:], 1, 1)])
def test_a_model_with_no_rate_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="gives no rate"):
        simulate(tmp_path / "run", MOVING, initial__model=saved(tmp_path, text))


def test_a_misfit_that_the_modes_cannot_reach_is_refused_and_leaves_no_folder(tmp_path):
    with pytest.raises(InputError, match=r"cannot reach a misfit of 0\.1 up to degree 3, nor any"):
        simulate(tmp_path / "run", MOVING, resolution__degree=4)
    assert not (tmp_path / "run").exists()


def test_flow_does_not_pass_over_the_fit():
    with pytest.raises(InputError, match="only a run fits"):
        magdyn.flow(MOVING)


def test_a_fast_flow_gets_a_warning(tmp_path):
    for name, years in ("usual", 5), ("fast", 0.5):
        model = saved(tmp_path, shc_text([2025, 2025 + years], LOW[:, -2:], 2, 1))
        simulate(tmp_path / name, MOVING, initial__model=model)
        assert ("far faster" in (tmp_path / name / "run.log").read_text()) == (name == "fast")


def test_true_stands_for_the_defaults():
    def chosen(value, **more):
        overrides = {"initial.secular_variation": value, **more}
        return config.load(MOVING, overrides).initial.secular_variation

    assert chosen(True).model_dump() == {"degree": 8, "misfit": 0.1}
    assert chosen(True, **{"initial.secular_variation.degree": 5}).degree == 5
    assert chosen(False) is None


def test_the_secular_variation_of_a_custom_alpha_at_any_radius(tmp_path):
    times = {"time.end": 2e-8, "time.step": 1e-8}
    options = {"alpha": lambda r, theta: 30 * r * np.cos(theta), "overrides": times, "quiet": True}
    first, last = magdyn.run(SMALL, tmp_path, **options).snapshots()
    change = np.subtract(last.gauss_coefficients(4000), first.gauss_coefficients(4000))
    assert misfit(np.array(first.secular_variation(4000)), change / last.years) < 1e-4


@pytest.mark.validation
def test_the_example_has_the_igrfs_rates_at_degree_32(tmp_path):
    changes = {"resolution__degree": 32, "numerics__transforms": "reproducible"}
    _, rates = stepped(tmp_path, RUNS / "earth-today.toml", degree=8, **changes)
    assert misfit(rates, low(IGRF.rates(2025), 8)) == pytest.approx(0.1, abs=1e-4)
