"""`magdyn.run(fields=...)`: a start from functions."""

import re
import shutil

import numpy as np
import pytest

import magdyn
from magdyn import InputError
from magdyn.simulation.job import Job
from tests.support import ROOT, SMALL, call, resume, simulate

BARE = {"resolution": {"degree": 6}, "physics": {"rossby": 1e-2}, "time": {"end": 0.0}}
WARM = {"kind": "temperature", "l": 2, "m": 2, "radial": [0, 0, 1, 0, -1]}
POINTS = np.array([0.0, 0.3, 0.8, 1.0]), np.array([0.0, 0.7, 1.9, 2.8]), np.array([0, 1, 2.5, 4])


def start(folder, config=BARE, overrides=None, **fields):
    return magdyn.run(config, folder, fields=fields, overrides=overrides, quiet=True)


def functions_of(state):
    return {
        "magnetic": state.magnetic_field,
        "temperature": state.temperature,
        "velocity": state.velocity,
    }


def losses(run):
    """The logged percentages, by the last word of their causes."""
    line = re.search(r"Projected fields.*", (run.path / "run.log").read_text())[0]
    return {why.split()[-1]: float(x) for x, why in re.findall(r"(\S+)% to ([\w ]+)", line)}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"physics": {"rayleigh": 50.0, "rossby": 1e-2, "thermal_boundary": "flux"}},
        {"physics": {"rayleigh": 50.0, "imposed_field": {"name": "uniform"}, "rossby": 1e-2}},
        {
            "resolution": {"degree": 7, "parity": "dipole", "m_symmetry": 2},
            "physics": {"rayleigh": 50.0, "rossby": 1e-2},
            "initial": {"noise": 1.0, "modes": [WARM]},
        },
    ],
    ids=["taylor", "flux", "imposed", "symmetric"],
)
def test_a_state_comes_back_from_its_own_functions(tmp_path, changes):
    initial = {"state": "earth-like-tilted", "noise": 0.1, "modes": [WARM]}
    config = SMALL | {"physics": {"rayleigh": 50.0}, "initial": initial} | changes
    state = simulate(tmp_path / "first", config, time__end=1e-5).latest
    given = functions_of(state)
    if "rossby" not in config["physics"]:
        del given["velocity"]
    run = start(tmp_path / "second", config | {"initial": {}}, {"time.end": 0}, **given)
    for name, function in given.items():
        expected = function(*POINTS)
        error = abs(functions_of(run.latest)[name](*POINTS) - expected).max()
        assert error < 1e-12 * abs(expected).max(), name
    assert not any(losses(run).values())


@pytest.mark.parametrize(
    ("name", "function", "cause"),
    [
        ("velocity", lambda r, theta, phi: (r, 0, 0), "divergence"),  # ∇(r² − 1)/2
        ("velocity", lambda r, theta, phi: (np.cos(theta), -np.sin(theta), 0), "condition"),
        ("velocity", lambda r, theta, phi: (0, 0, r * np.sin(theta)), "rotation"),
        ("velocity", lambda r, t, phi: (0, 0, r * np.sin(t) * np.cos(9 * phi)), "truncation"),
    ],
)
def test_the_log_names_what_was_lost(tmp_path, name, function, cause):
    run = start(tmp_path, BARE | {"initial": {"modes": [WARM]}}, **{name: function})
    nothing = dict.fromkeys(["truncation", "divergence", "condition", "rotation"], 0)
    assert losses(run) == nothing | {cause: 100}
    assert run.latest.values["magnetic_reynolds"] < 1e-12
    assert "WARNING Projected" in (tmp_path / "run.log").read_text()


def test_the_losses_add_up_to_what_the_state_lacks(tmp_path):
    """Θ = exp(r²) does not vanish at r = 1."""
    run = start(tmp_path, temperature=lambda r, theta, phi: np.exp(r**2))
    r, weights = np.polynomial.legendre.leggauss(40)
    square = 2 * np.pi * weights @ (r**2 * np.exp(2 * r**2))
    lost = 100 * (1 - 2 * run.latest.values["thermal_energy"] / square)
    assert sum(losses(run).values()) == pytest.approx(lost, rel=3e-3)
    assert 0 < losses(run)["truncation"] < 1e-4
    assert run.latest.values["magnetic_energy"] == 0


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"magnetic": lambda r, t, p: r}, r"components along the first axis, as \(3, "),
        ({"magnetic": lambda r, t, p: np.stack([r, t, p], -1)}, r"not the shape \(\d+, \d+, 3\)"),
        ({"magnetic": lambda r, t, p: (r, t)}, "not 2 items"),
        ({"magnetic": lambda r, t, p: None}, "not NoneType"),
        ({"temperature": lambda r, t, p: (r, t, p)}, "values of that shape"),
        ({"temperature": lambda r, t, p: np.sqrt(r - 0.35)}, r"is nan at r = 0\.\d+, theta"),
        ({"temperature": lambda r, t, p: np.ma.masked_less(r, 0.35)}, "is nan at"),
        ({"temperature": lambda r, t, p: np.exp(1j * p)}, "real numbers, not complex"),
        ({"temperature": lambda r, t: r}, "failed at r = .* with TypeError"),
        ({"temperature": np.zeros((3, 3, 3))}, "need an interpolation"),
        ({"B": print}, "and not 'B'"),
        ([print], "must be a dictionary"),
        ({"velocity": print}, "without inertia"),
    ],
)
def test_a_bad_function_is_refused_before_anything_is_built(tmp_path, monkeypatch, fields, cause):
    monkeypatch.setattr(Job, "build", lambda *_: pytest.fail("the system was built"))
    with pytest.raises(InputError, match=cause):
        magdyn.run(SMALL, tmp_path / "run", fields=fields, quiet=True)
    assert not (tmp_path / "run").exists()


def test_only_a_checkpoint_can_stand_in_for_the_functions(tmp_path):
    config = BARE | {"initial": {"state": "earth-like"}}
    run = start(tmp_path / "run", config, temperature=lambda r, theta, phi: 1 - r**2)
    assert resume(run, time__end=1e-5).latest.has_temperature
    shutil.rmtree(run.path / "checkpoints")
    for words in (
        ["restart", run.path],
        ["run", run.path / "config.toml", "--output", tmp_path / "b"],
    ):
        result = call(*words)
        assert result.returncode == 2
        assert 'fields={"temperature": …}' in result.stderr


def start_by_the_recipe():
    script = re.findall(r"```python\n(.*?)```", (ROOT / "docs/functions.md").read_text(), re.DOTALL)
    assert '"degree": 16' in script[-1]
    names = {}
    exec(script[-1].replace('"degree": 16', '"degree": 6'), names)
    return names["run"].latest


SECTORAL = {"kind": "toroidal", "l": 4, "m": 4, "radial": [0, 0, 0, 0, 0, 1, 0, -1]}


@pytest.mark.parametrize(
    ("initial", "longitudes", "error"),
    [
        ({"state": "earth-like-tilted", "modes": [WARM]}, 64, 1e-5),
        ({"modes": [SECTORAL, WARM]}, 48, 5e-4),
    ],
)
def test_the_docs_start_from_a_gridded_snapshot(tmp_path, monkeypatch, initial, longitudes, error):
    state = simulate(tmp_path / "other", BARE | {"initial": initial}).latest
    r, theta = np.linspace(0.02, 0.99, 40), np.linspace(0.05, np.pi - 0.05, 48)
    phi = np.linspace(0, 2 * np.pi, longitudes, endpoint=False)
    grid = np.meshgrid(r, theta, phi, indexing="ij")
    values = {
        "B": state.magnetic_field(*grid),
        "T": state.temperature(*grid) + (1 - grid[0] ** 2) / 2,
    }
    monkeypatch.chdir(tmp_path)
    np.savez("snapshot.npz", r=r, theta=theta, phi=phi, **values)
    start = start_by_the_recipe()
    for name in "magnetic", "temperature":
        found, expected = (functions_of(each)[name](*POINTS) for each in (start, state))
        assert abs(found - expected).max() < error * abs(expected).max()
    for name in "magnetic_energy", "thermal_energy":
        assert start.values[name] == pytest.approx(state.values[name], rel=error)


def test_a_function_that_is_wholly_lost_is_refused_and_not_run_as_round_off(tmp_path):
    config = {"resolution": {"degree": 6}, "time": {"end": 1e-3}}
    with pytest.raises(magdyn.InputError, match="zero"):
        magdyn.run(config, tmp_path, fields={"magnetic": lambda r, t, p: (r, 0, 0)}, quiet=True)
