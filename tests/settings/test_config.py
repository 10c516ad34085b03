"""Configurations: odd files read like clean ones, and each fault gets one line."""

import copy
import functools
import math
import re

import pytest

import magdyn
from magdyn.errors import InputError
from magdyn.settings import config
from magdyn.settings.durations import seconds
from tests.support import RUNS, call, launch, simulate, write_config

CLEAN = """# Réglages: α² dynamo, step 1d-3
[resolution]
degree = 8
[initial]
state = "toroidal-1-1"
modes = [{ kind = "poloidal", l = 1, radial = [0, 0, 2.5, 0, -1.5], amplitude = 0.5 }]
[time]
end = 2.0
step = 1e-3
"""


def mode(kind="toroidal", l=1, m=0, radial="[0,0,1,0,-1]", extra=""):
    return f'initial.modes=[{{kind="{kind}",l={l},m={m},radial={radial}{extra}}}]'


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.encode("latin-1", "replace"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("1e-3", "1d-3").replace("2.0", "2.").replace("0.5", ".5").encode(),
        CLEAN.replace("1e-3", "1.0D-03").replace(" = ", "\N{NO-BREAK SPACE}=\t").encode(),
        CLEAN.replace("-1.5", "\N{MINUS SIGN}1.5").encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, data):
    (tmp_path / "clean.toml").write_text(CLEAN, encoding="utf-8")
    (tmp_path / "odd.toml").write_bytes(data)
    assert config.load(tmp_path / "odd.toml") == config.load(tmp_path / "clean.toml")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (
            CLEAN.replace('"toroidal-1-1"', "\u201ctoroidal-1-1\u201d").encode(),
            "line 5.*straight quotes",
        ),
        (CLEAN.replace("2.0", "2,5").encode(), "line 8.*end = 2,5"),
        (b'[initial]\nmodel = "mod\xe8le"', "line 2: this text is not UTF-8"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\1", "not a text file"),
        (b"", "resolution.degree is missing"),
    ],
)
def test_files_that_cannot_be_read_name_the_cause(tmp_path, data, cause):
    (tmp_path / "odd.toml").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        config.load(tmp_path / "odd.toml")


@pytest.mark.parametrize(
    ("assignments", "cause"),
    [
        ("resolution.degre=8", "unknown setting resolution.degre: did you mean resolution.degree?"),
        ("time.eta=1", "did you mean physics.eta?"),
        ("phisics.eta=1", "did you mean physics?"),
        ("time.stepp=none", "did you mean time.step?"),
        ("resolution.degree=8.5", "resolution.degree should be of type integer, not 8.5"),
        ("physics.eta=true", "physics.eta should be of type number, not True"),
        ("physics.alpha=15", "physics.alpha should be a table"),
        ("physics.eta=nan", "physics.eta should be a finite number"),
        ("physics.eta=-1", "physics.eta should be greater than 0"),
        ("time.end=none", "time.end is missing"),
        ("time.end", "--set needs KEY=VALUE"),
        ("time.end.x=1", "end is not a table"),
        ("time.scheme=rk4", "'euler', 'imex' or 'semi-implicit'"),
        ("time.scheme=euler", "needs a fixed time.step"),
        ("time.wall_limit=90", "not a positive duration"),
        ("initial.state=earthlike", 'did you mean "earth-like"?'),
        ("initial.state=none", "[initial] is empty"),
        ("initial.checkpoint=absent.h5", "absent.h5: No such file"),
        ("initial.epoch=2000", "epoch needs a model"),
        ("resolution.m_max=9", "m_max = 9 is above the degree"),
        ("resolution.m_max=1", "lies beyond resolution.m_max = 1"),
        ("resolution.m_symmetry=2", '"earth-like-tilted" (poloidal, l = 1, m = 1) does not have'),
        ("resolution.parity=dipole", 'symmetry resolution.parity = "dipole"'),
        ("resolution.parity=dipole physics.alpha.profile=constant", "mixes the parities"),
        ("resolution.geostrophic_modes=5", "at most 4"),
        ("resolution.degree=700", "GB of memory"),
        ("resolution.degree=100000000", "GB of memory"),
        ("physics.drag_until=1", "drag_until needs a drag"),
        ("physics.alpha.profile=custom", "pass alpha="),
        (
            "physics.flow.name=dudley-james-t1s1 physics.rayleigh=1",
            "no effect on a prescribed flow",
        ),
        ("physics.imposed_field.amplitude=1", "needs a name or modes"),
        (mode(radial="[0,1,0,-1]"), "initial.modes[0] (toroidal, l = 1, m = 0) is not regular"),
        (mode(radial="[0,0,1,-1]"), "term in r^3"),
        (mode(radial="[0,0,1]"), "breaks the boundary condition"),
        (mode("poloidal"), "dS/dr + l S must be 0 at r = 1, but is -2"),
        (mode(radial="[0,0,1,0,0,0,0,0,0,0,-1]"), "needs resolution.degree = 9"),
        (mode(m=2), "has m above l"),
        (mode(extra=',phase="sin"'), "is zero everywhere"),
        (
            mode(extra=",ampltude=2"),
            "initial.modes[0].ampltude: did you mean initial.modes.amplitude?",
        ),
    ],
)
def test_bad_settings_get_one_line_before_any_output(tmp_path, assignments, cause):
    words = [word for assignment in assignments.split() for word in ("--set", assignment)]
    result = call("run", write_config(tmp_path), "--output", tmp_path / "run", *words)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "words", [["run", "absent.toml"], ["restart", "absent"], ["run"], ["info", "absent"]]
)
def test_many_ranks_say_it_once(tmp_path, words):
    result = launch(*words, ranks=2, cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)


def test_paths_are_relative_to_the_file_and_survive_as_text(tmp_path):
    name = 'old "run" 1d-3 # é\\%s'
    path = write_config(tmp_path, {"resolution": {"degree": 8}, "initial": {"checkpoint": name}})
    settings = config.load(path)
    assert settings.initial.checkpoint == str(tmp_path / name)
    assert config.load(config.parse(config.dump(settings), "dump")) == settings


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("24:00:00", 86400),
        ("2-00:00:00", 172800),
        ("90m", 5400),
        ("1h30m", 5400),
        ("1-12", 129600),
        ("2.5s", 2.5),
    ],
)
def test_durations(text, expected):
    assert seconds(text) == expected
    key, value = config.parse_override(f"time.wall_limit={text}")
    assert seconds(config.load(RUNS / "earth-decay.toml", {key: value}).time.wall_limit) == expected


def test_an_unquoted_clock_time_is_a_duration():
    key, value = config.parse_override("time.wall_limit=12:00:00")
    assert config.load(RUNS / "earth-decay.toml", {key: value}).time.wall_limit == "12:00:00"


TIDY = {
    "resolution.degree": (8, "8", " 8 ", 8.0, "8.0", "+8"),
    "resolution.m_max": (4, "4", 4.0),
    "resolution.parity": ("dipole", "Dipole", " DIPOLE\N{NO-BREAK SPACE}"),
    "physics.eta": (0.002, "2e-3", "2D-3", ".002"),
    "physics.thermal_boundary": ("flux", "Flux "),
    "physics.alpha": (
        {"profile": "cos-theta", "amplitude": -2.0, "component": "phi"},
        {"profile": " Cos-Theta", "amplitude": "\N{MINUS SIGN}2", "component": "PHI"},
    ),
    "physics.imposed_field.name": ("malkus", "Malkus"),
    "initial.state": ("marti-1", "Marti-1 "),
    "initial.model": ("igrf", " IGRF "),
    "initial.secular_variation": (True, "true", "True", {"degree": "8"}),
    "initial.seed": (2**60 + 1, str(2**60 + 1)),
    "initial.modes": (
        [{"kind": "toroidal", "l": 1, "phase": "sin", "radial": [0, 1.5]}],
        [{"kind": "Toroidal", "l": 1.0, "phase": "Sin", "radial": ["0", "1.5"]}],
    ),
    "time.end": (2.0, "2"),
    "time.scheme": ("explicit", "Explicit"),
    "numerics.geostrophic_viscosity": ("auto", "Auto"),
    "numerics.check_memory": (False, "false", "FALSE", "no"),
}
DATED = {"resolution": {"degree": 8}, "initial": {"model": "igrf", "epoch": 2020.0}}


@pytest.mark.parametrize("key", TIDY)
def test_values_as_people_type_them(tmp_path, key):
    clean, *odd = TIDY[key]
    expected = config.dump(config.load(DATED, {key: clean}))
    for value in odd:
        tree = copy.deepcopy(DATED)
        *tables, last = key.split(".")
        functools.reduce(lambda t, name: t.setdefault(name, {}), tables, tree)[last] = value
        assert config.dump(config.load(write_config(tmp_path, tree))) == expected
        assert config.dump(config.load(DATED, {key: value})) == expected


def test_formulas_and_paths_stay_text():
    changes = {"physics.gradient": "2", "initial.model": "/True", "initial.checkpoint": "/8.0 "}
    settings = config.load(DATED, changes)
    assert {key: config.value_at(settings, key) for key in changes} == changes


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("resolution.degree", text) for text in ("8.5", "true", "8,0", "", "9" * 5000, 1e300)),
        *(("physics.eta", text) for text in ("1,5", "nan", "1e999", "1 2")),
        ("numerics.check_memory", "2"),
        ("time.wall_limit", "90"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_has_no_plain_meaning_is_refused(key, value):
    with pytest.raises(InputError, match=key):
        config.load(DATED, {key: value})


def test_the_arguments_that_name_a_choice_take_any_case():
    found = magdyn.modes({"resolution": {"degree": 12}}, 0, parity="Dipole")
    assert found[0].real == pytest.approx(-(math.pi**2), rel=1e-9)
    assert magdyn.flow("axisymmetric-dipole", "BWR").method == "bwr"


@pytest.mark.parametrize(
    ("key", "hint"),
    [
        ("output.probes", "the choices there are series_every,"),
        ("output.name", "the choices there are series_every,"),
        ("output.steps", "the choices there are series_every,"),
        ("physics.beta", "the choices there are eta,"),
        ("resolution.l_max", "the choices there are degree,"),
        ("time.setp", "did you mean time.step?"),
        ("time.tol", "did you mean time.tolerance?"),
        ("time.Rayleigh", "did you mean physics.rayleigh?"),
        ("degree", "did you mean resolution.degree?"),
    ],
)
def test_a_hint_is_given_only_for_a_likely_slip(key, hint):
    with pytest.raises(InputError, match=re.escape(f"unknown setting {key}: {hint}")):
        config.load(DATED, {key: 1})


FITTED = "initial.model=igrf initial.epoch=2020 initial.secular_variation.degree=2"


@pytest.mark.parametrize(
    ("assignments", "cause"),
    [
        ("units.core_radius_km=1e-200 time.end=1yr", "units.core_radius_km: should lie between"),
        ("units.earth_radius_km=1e200", "units.earth_radius_km: should lie between"),
        ("units.diffusivity=1e-200", "units.diffusivity: should lie between"),
        ("units.field_mT=1e200", "units.field_mT: should lie between"),
        ("units.core_radius_km=1e-90", "underflow"),
        (
            "units.core_radius_km=1e-99 units.earth_radius_km=1e-99 units.field_mT=1e-99",
            "underflow",
        ),
        ("physics.ekman=1e-320", "ekman = .* is too small"),
        ("physics.ekman=1e308", "ekman = .* is too large"),
        (f"{FITTED} physics.rayleigh=1e-300", "buoyancy of 1e-300"),
        (f"{FITTED} physics.rayleigh=1e100 physics.roberts=1e100", r"buoyancy of 1e\+200"),
    ],
)
def test_extreme_numbers_get_one_line_before_any_output(tmp_path, assignments, cause):
    words = [word for assignment in assignments.split() for word in ("--set", assignment)]
    result = call("run", write_config(tmp_path), "--output", tmp_path / "run", *words)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert re.search(cause, result.stderr)
    assert not (tmp_path / "run").exists()


def test_extreme_numbers_that_do_no_harm_are_allowed(tmp_path):
    changes = {"physics__rayleigh": 1e-300, "units__diffusivity": 1e-100, "time__end": 0}
    assert simulate(tmp_path, **changes).finished
