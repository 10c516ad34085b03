"""Runs that start from a geomagnetic model."""

import datetime
import json

import numpy as np
import ppigrf
import pytest
from numpy.polynomial import Polynomial

import magdyn
from magdyn.geomag import read_model
from magdyn.inputs.geomagnetism import Units, core_field
from tests.support import RUNS, call, launch, resume, sets, simulate, write_config

HIDDEN = {"kind": "toroidal", "l": 2, "radial": [0, 0, 0, 1, 0, -1], "amplitude": 0.5}
EARTH = {
    "resolution": {"degree": 16},
    "initial": {"model": "igrf", "epoch": 2025.0, "modes": [HIDDEN]},
    "time": {"end": 0.0},
    "numerics": {"transforms": "reproducible"},
}
G, H = read_model("igrf").gauss_coefficients(2025.0)


def misfit_to_ppigrf(snapshot, date):
    """The largest error in nT, over points at 6371.2 km."""
    colatitude, longitude = np.random.default_rng(0).uniform(1, [179, 359], (200, 2)).T
    expected = np.squeeze(ppigrf.igrf_gc(6371.2, colatitude, longitude, date))
    points = 6371.2 / snapshot.units.core_radius_km, *np.radians([colatitude, longitude])
    return abs(1e6 * snapshot.units.field_mT * snapshot.magnetic_field(*points) - expected).max()


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_taylor_state_keeps_the_field_of_2025(tmp_path, ranks):
    words = write_config(tmp_path, EARTH), "--output", tmp_path / "run"
    result = launch("run", *words, *sets(resolution__degree=24), ranks=ranks)
    assert result.returncode == 0, result.stderr
    assert result.stderr.count("IGRF14.shc") == result.stderr.count("coefficients fixed") == 1
    facts = json.loads(call("info", tmp_path / "run", "--json").stdout)
    dipole = [facts[name] for name in ("g10", "g11", "h11")]
    assert dipole == pytest.approx([-29350.0, -1410.3, 4545.5], abs=1e-8)
    assert facts["enforced_torque"] < 1e-13
    assert facts["toroidal_energy"] > 1e-3
    snapshot = magdyn.open(tmp_path / "run").latest
    assert misfit_to_ppigrf(snapshot, datetime.datetime(2025, 1, 1)) < 1e-6


def test_other_units_describe_the_same_field(tmp_path):
    units = {"field_mT": 3.0, "core_radius_km": 3480.0, "earth_radius_km": 6000.0}
    run = simulate(tmp_path, EARTH | {"units": units}, initial__epoch=1965.0)
    assert misfit_to_ppigrf(run.latest, datetime.datetime(1965, 1, 1)) < 1e-6
    assert run.latest.values["g10"] == pytest.approx(-30334 * (6371.2 / 6000) ** 3, rel=1e-12)


def test_the_tables_hold_the_earths_numbers(tmp_path):
    run = simulate(tmp_path, EARTH)
    for l, m in zip(*np.nonzero(G), strict=True):
        assert run.gauss[f"g_{l}_{m}"] == pytest.approx([G[l, m]], abs=1e-8)
    for l, m in zip(*np.nonzero(H), strict=True):
        assert run.gauss[f"h_{l}_{m}"] == pytest.approx([H[l, m]], abs=1e-8)
    l = np.arange(14)
    lowes = (l + 1) * (6371.2 / 3485) ** (2 * l + 4) * (G**2 + H**2).sum(axis=1)
    dipole = np.sqrt(G[1, 0] ** 2 + G[1, 1] ** 2 + H[1, 1] ** 2)
    expected = {
        "dipole_moment": 4 * np.pi * 6371.2e3**3 * 1e-9 * dipole / (4e-7 * np.pi),
        "dipole_tilt": np.degrees(np.arccos(-G[1, 0] / dipole)),
        "dipolarity": np.sqrt(lowes[1] / lowes[:13].sum()),
        "surface_field_mT": 1e-6 * np.sqrt(lowes.sum()),
    }
    assert {name: run.latest.values[name] for name in expected} == pytest.approx(
        expected, rel=1e-11
    )


@pytest.mark.parametrize("l", [1, 2, 7])
def test_no_hidden_change_lowers_the_dissipation_of_the_extension(l):
    g = np.zeros((8, 8))
    g[l, 0] = 1.0
    (shape,) = core_field(g, 0 * g, Units(), "a model")
    r = Polynomial([0, 1])

    def current(scalar):
        return scalar.deriv(2) - l * (l + 1) * scalar // r**2

    least = current(Polynomial(shape.radial))
    for k in range(3):
        hidden = current(r ** (l + 1 + 2 * k) * (1 - r**2) ** 2)
        assert abs((least * hidden).integ()(1)) < 1e-12 * (least**2).integ()(1)


@pytest.mark.parametrize(
    ("change", "kept", "remark"),
    [
        ({"initial__model_degree": 4}, lambda l, m: l <= 4, "above initial.model_degree = 4"),
        ({"resolution__degree": 10}, lambda l, m: l <= 9, "degrees above 9"),
        ({"resolution__m_max": 0}, lambda l, m: m == 0, "above resolution.m_max = 0"),
        ({"resolution__m_symmetry": 3}, lambda l, m: m % 3 == 0, "resolution.m_symmetry = 3"),
        ({"resolution__parity": "dipole"}, lambda l, m: (l + m) % 2 == 1, 'parity = "dipole"'),
        (
            {"resolution__parity": "quadrupole", "initial__modes": []},
            lambda l, m: (l + m) % 2 == 0,
            'parity = "quadrupole"',
        ),
    ],
)
def test_what_is_dropped_is_logged_and_the_rest_is_kept(tmp_path, change, kept, remark):
    found = np.array(simulate(tmp_path, EARTH, **change).latest.gauss_coefficients())
    size = min(found.shape[1], 14)
    expected = np.array([G, H]) * kept(*np.indices(G.shape))
    np.testing.assert_allclose(found[:, :size, :size], expected[:, :size, :size], rtol=0, atol=1e-8)
    (line,) = (line for line in (tmp_path / "run.log").read_text().split("\n") if "Dropped" in line)
    assert remark in line


@pytest.mark.parametrize(("limit", "expected"), [(None, 0.0), (14, 0.25)])
def test_the_crust_is_dropped_unless_asked_for(tmp_path, limit, expected):
    values = {(1, 0): -30000.0, (14, 0): 0.25}
    rows = [f"{l} {m} {values.get((l, m), 0.0)}" for l in range(1, 15) for m in range(-l, l + 1)]
    (tmp_path / "100% model").write_text("\n".join(["1 14 1 1 0", "2000.0", *rows, ""]))
    config = write_config(tmp_path, EARTH | {"initial": {"model": "100% model"}})
    run = simulate(tmp_path / "run", config, initial__model_degree=limit)
    assert run.latest.gauss_coefficients()[0][14, 0] == pytest.approx(expected, abs=1e-10)
    log = (run.path / "run.log").read_text()
    assert "100% model" in log
    assert ("crust's" in log) == (limit is None)


def test_a_start_from_jupiter(tmp_path):
    rows = ["1 410244.7 1.0 g 1 0", "2 -71498.3 1.0 g 1 1", "3 21330.5 1.0 h 1 1", ""]
    (tmp_path / "jrm09").write_text("\n".join(rows))
    settings = EARTH | {
        "resolution": {"degree": 6},
        "initial": {"model": "jrm09", "model_radius_km": 71492, "modes": [HIDDEN]},
        "units": {"earth_radius_km": 71492, "core_radius_km": 57900, "field_mT": 17},
    }
    result = launch("run", write_config(tmp_path, settings), "--output", tmp_path / "run", ranks=2)
    assert result.returncode == 0, result.stderr
    assert "at 71492 km): degrees 1 to 1. The file gives no date" in result.stderr
    assert "units" not in result.stderr.replace(str(tmp_path), "")
    snapshot = resume(tmp_path / "run").latest
    dipole = [snapshot.values[name] for name in ("g10", "g11", "h11")]
    assert dipole == pytest.approx([410244.7, -71498.3, 21330.5], rel=1e-12)
    at_the_pole = 17e6 * snapshot.magnetic_field(1.0, 0.0, 0.0)[0]
    assert at_the_pole == pytest.approx(2 * 410244.7 * (71492 / 57900) ** 3, rel=1e-12)

    with pytest.raises(magdyn.InputError, match="is inside the core"):
        simulate(tmp_path / "slip", tmp_path / "case.toml", initial__model_radius_km=None)
    assert (
        call(
            "export", tmp_path / "run", "--format", "shc", "--output", tmp_path / "j.shc"
        ).returncode
        == 0
    )
    again = simulate(tmp_path / "again", settings | {"initial": {"model": str(tmp_path / "j.shc")}})
    assert again.latest.values["g10"] == pytest.approx(410244.7, rel=1e-12)
    with pytest.raises(magdyn.InputError, match=r"radius of 6371\.2 km, but .* = 71492"):
        simulate(tmp_path / "slip", settings, initial__model=tmp_path / "j.shc")


def test_a_file_that_states_its_radius_is_read_only_at_that_radius(tmp_path):
    rows = "1, 0, -190.0, 0\n1, 1, -2.9, 1.5\n"
    (tmp_path / "mercury").write_text("2.4397e+06, 1\n" + rows)
    settings = EARTH | {
        "resolution": {"degree": 6},
        "initial": {"model": tmp_path / "mercury"},
        "units": {"earth_radius_km": 2439.7, "core_radius_km": 2020, "field_mT": 1e-3},
    }
    for wrong in (None, 2440, 2.4397e6):
        with pytest.raises(magdyn.InputError, match=r"set initial\.model_radius_km = 2439\.7,"):
            simulate(tmp_path / "run", settings, initial__model_radius_km=wrong)
    values = simulate(tmp_path / "run", settings, initial__model_radius_km=2439.7).latest.values
    dipole = [values[name] for name in ("g10", "g11", "h11")]
    assert dipole == pytest.approx([-190.0, -2.9, 1.5], rel=1e-12)


def test_one_planets_model_in_anothers_units_is_logged(tmp_path):
    changes = {"initial__model_degree": 1, "initial__model_radius_km": 71492}
    simulate(tmp_path, EARTH, resolution__degree=6, **changes)
    log = (tmp_path / "run.log").read_text()
    assert "is 20.5 times units.core_radius_km" in log
    assert "reported at units.earth_radius_km = 6371.2" in log


def test_other_parts_that_show_outside_are_logged(tmp_path):
    simulate(tmp_path / "hidden", EARTH)
    run = simulate(tmp_path / "shown", EARTH, initial__state="earth-like")
    assert run.latest.values["g10"] > 0
    logs = [(tmp_path / name / "run.log").read_text() for name in ("hidden", "shown")]
    assert ["add to the model's Gauss coefficients" in log for log in logs] == [False, True]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"initial__epoch": 2030.5}, "covers 1900.0 to 2030.0"),
        ({"initial__epoch": "none"}, "initial.epoch is missing"),
        ({"initial__model": "absent.shc"}, "cannot read"),
        ({"initial__model_radius_km": 2440}, "is inside the core"),
        (
            {"initial__model": "none", "initial__epoch": "none", "initial__model_radius_km": 7000},
            "model_radius_km needs a model",
        ),
        ({"resolution__degree": 3}, "needs resolution.degree = 4"),
        (
            {
                "initial__model_degree": 1,
                "resolution__m_max": 0,
                "resolution__parity": "quadrupole",
            },
            "has no field",
        ),
    ],
)
def test_bad_input_gives_one_line_and_no_folder(tmp_path, change, cause):
    words = write_config(tmp_path, EARTH), "--output", tmp_path / "run"
    result = call("run", *words, *sets(**change))
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.validation
def test_the_igrf_dynamo_lives_on_without_drag(tmp_path):
    coarser = {"resolution__degree": 20, "numerics__geostrophic_viscosity": 0}
    run = simulate(tmp_path, RUNS / "igrf-dynamo.toml", **coarser)
    series = run.series
    late = series["time"] >= 2.5
    assert series["time"][-1] == 3.0
    assert series["g10"][0] == pytest.approx(-29350.0, abs=1e-8)
    assert not series["drag_power"][series["time"] >= 1.5].any()
    assert series["enforced_torque"][late].max() < 1e-10
    assert series["magnetic_energy"][late] == pytest.approx(0.639, abs=1e-3)
    assert series["nonaxisymmetric_energy"][late].min() > 0.2
    assert series["forcing_power"][late] == pytest.approx(
        series["ohmic_dissipation"][late], rel=1e-3
    )
