"""`magdyn info` on a model file."""

import json
import shutil

import pytest

from tests.geomag.geomag_files import FILES
from tests.support import ROOT, call


def facts(*words):
    result = call("info", *words, "--json")
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)


def test_igrf_by_name():
    found = facts("IGRF", "--epoch", 2025)
    assert (found["degrees"], found["span"], found["epoch"]) == ([1, 13], [1900, 2030], 2025)
    assert [found[name] for name in ("g10", "g11", "h11")] == [-29350.0, -1410.3, 4545.5]
    assert found["dipole_nT"] == pytest.approx(29733.37, abs=0.01)
    assert found["dipole_tilt"] == pytest.approx(9.21, abs=0.01)
    assert "span                    1900 to 2030\n" in call("info", "igrf").stdout


@pytest.mark.parametrize(
    ("form", "words", "epoch"),
    [
        ("holocene", [], -1000),
        ("holocene", ["--epoch", -4000], -4000),
        ("wmm", [], 2025),
        ("zonal", [], None),
    ],
)
def test_the_date_of_the_dipole(tmp_path, form, words, epoch):
    (tmp_path / "model").write_text(FILES[form])
    assert facts(tmp_path / "model", *words)["epoch"] == epoch


def test_the_radius_is_shown_if_the_file_states_it(tmp_path):
    (tmp_path / "model").write_text(FILES["pyshtools"])
    assert facts(tmp_path / "model")["radius_km"] == 6371.2
    assert "radius_km" not in facts("igrf")


def test_a_run_named_igrf_and_a_renamed_checkpoint_are_still_states(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests/fixtures/release-0.1.0/explicit", "igrf")
    shutil.copy(facts("igrf")["checkpoint"], "state.dat")
    assert facts("state.dat")["time"] == 0.01
    assert "--epoch is for a model" in call("info", "igrf", "--epoch", 2025).stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["igrf", "--epoch", 1800], "--epoch = 1800.0 is outside"),
        (["igrf", "--epoch", "nan"], "outside"),
        ([ROOT / "pyproject.toml"], "The formats are"),
        (["absent.shc"], "cannot read absent.shc"),
    ],
)
def test_bad_input(words, cause):
    result = call("info", *words)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
