"""The example of docs/contributing.md, applied to a copy of the package."""

import re
import shutil

from tests.support import ROOT, launch

SCRIPT = """
import numpy as np, pytest
from magdyn.parallel.launcher import prepare_process
prepare_process()
import magdyn
from tests.support import budget_error, coefficients, distance, simulate

options = dict(physics__pumping=3.0, time__end=0.002, output__series_every=1e-4, time__step=1e-5)
runs = [simulate(s, time__scheme=s, **options) for s in ("explicit", "implicit", "euler")]
plain = coefficients(simulate("plain", time__end=0.002))
for run, error in zip(runs, (1e-7, 1e-5, 1e-3)):
    assert budget_error(run.series) < error and run.series["pumping_power"].all()
    assert distance(coefficients(run), coefficients(runs[0])) < error
    assert distance(coefficients(run), plain) > 3e-3

case = {
    "resolution": {"degree": 8, "m_max": 0},
    "physics": {"pumping": 3.0},
    "initial": {"state": "axisymmetric-dipole"},
    "time": {"end": 2.0, "tolerance": 1e-7},
    "output": {"series_every": 0.1},
}
energy = simulate("decay", case).series["magnetic_energy"]
rate = magdyn.modes(case, 0)[0].real
assert abs(np.log(energy[-1] / energy[-2]) / 0.2 - rate) < 1e-3 < 1 < abs(rate + np.pi**2)

one_step = dict(time__end=1e-8, time__scheme="euler", time__step=1e-8)
brief = simulate("brief", physics__pumping=20.0, **one_step)
now = next(brief.snapshots())
change = np.diff(brief.series["g10"]) / np.diff(brief.series["time_years"])
assert now.secular_variation()[0][1, 0] == pytest.approx(change[0], rel=1e-6)
with pytest.raises(magdyn.InputError, match="pumping"):
    magdyn.flow(brief)
raise SystemExit(pytest.main(["-v", "-p", "no:cacheprovider", "tests/physics/test_every_term.py"]))
"""


def test_pumping_takes_one_file_one_line_and_one_setting(tmp_path):
    for folder in "magdyn", "tests":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    page = (ROOT / "docs/contributing.md").read_text()
    name, code = re.search(r"```python\n# (\S+)\n(.*?)```", page, re.DOTALL).groups()
    (tmp_path / name).write_text(code)
    for name, anchor, added in re.findall(r"--- (\S+)\n (.*\n)((?:\+.*\n)+)", page):
        text = (tmp_path / name).read_text()
        assert text.count(anchor) == 1
        (tmp_path / name).write_text(text.replace(anchor, anchor + re.sub(r"(?m)^\+", "", added)))

    result = launch(program=("-c", SCRIPT), cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)})
    assert result.returncode == 0, result.stdout + result.stderr
    assert re.search(r"Pumping.*PASSED", result.stdout)
