"""The tools that make pages of the manual, or their tables."""

import pytest

from tests.support import ROOT
from tools import settings_reference
from tools.hindcast import hindcast
from tools.viscous_limit import branch


def test_the_settings_page_is_up_to_date():
    assert (ROOT / "docs/settings.md").read_text() == settings_reference.page(), "run 'make docs'"


@pytest.mark.validation
@pytest.mark.parametrize(("epoch", "flow"), [(2010, 13.1), (2000, 12.2), (1990, 15.5)])
def test_hindcasts_have_the_flows_of_a_prototype(tmp_path, epoch, flow):
    found = hindcast(epoch, tmp_path / "run")
    assert found.flow == pytest.approx(flow, rel=0.03)
    assert 0.7 * found.straight_line < found.magdyn < 0.45 * found.no_change


@pytest.mark.validation
def test_a_viscous_dynamo_tends_to_the_taylor_state(tmp_path):
    """The expected values are the prototype's, which are not published."""
    print(rows := branch(tmp_path))
    energies, distances = zip(*rows.values(), strict=True)
    expected = 0.0567179, 0.0567253, 0.0569122, 0.0591740, 0.0802683, 0.1643214
    assert energies == pytest.approx(expected, rel=1e-5)
    assert distances == pytest.approx([0, 2.1e-4, 2.0e-3, 2.3e-2, 0.19, 0.72], rel=0.03)  # 2 digits
