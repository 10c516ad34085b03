"""Room on one grid for the operands of the terms, and the way back to the modes."""

from collections.abc import Mapping
from itertools import count

from magdyn.arrays import Array
from magdyn.physics.fields import FieldName
from magdyn.physics.term import Operand, Spaces, Steady, operand_of
from magdyn.spectral.radial import View
from magdyn.spectral.transform import Analysis, GridField, OnGrid, Synthesis, Transform, ZonalField

#: The view of each field's modes against which the products in its equation are integrated.
TESTED: dict[FieldName, View] = {"velocity": "value", "magnetic": "curl", "temperature": "gradient"}


class Coefficients:
    """One operand's coefficients, which must not change. A grid knows them by a serial number."""

    _serials = count()

    def __init__(self, operand: Operand, values: Array) -> None:
        self.operand, self.values, self.serial = operand, values, next(self._serials)


class Grids:
    """It holds the latest coefficients of each operand, and transforms any others when asked."""

    def __init__(
        self, transform: Transform, spaces: Spaces, views: Mapping[Operand, list[View]]
    ) -> None:
        self.transform, self._spaces, self._views = transform, spaces, views
        self._syntheses: dict[Operand, Synthesis] = {}
        self._steady: dict[Steady, OnGrid] = {}
        self._serials: dict[Operand, int] = {}

    def read(self, coefficients: Coefficients, view: View) -> GridField:
        """A view for one product. All the views of an operand share one all-to-all."""
        operand = coefficients.operand
        if operand not in self._syntheses:
            space, views = self._spaces[operand], self._views[operand]
            self._syntheses[operand] = Synthesis(self.transform, space, *views)
        synthesis = self._syntheses[operand]
        if not self.holds(coefficients):
            synthesis(coefficients.values)
            self._serials[operand] = coefficients.serial
        return synthesis.fields[synthesis.views.index(view)]

    def keep(self, coefficients: Coefficients, view: View) -> OnGrid:
        """A view for more than one product."""
        return self.read(coefficients, view).kept()

    def holds(self, coefficients: Coefficients) -> bool:
        return self._serials.get(coefficients.operand) == coefficients.serial

    def analysis(self, name: FieldName, view: View | None = None) -> Analysis:
        """From a product on the grid to a field's modes, by default as in its equation."""
        return self.transform.analysis(self._spaces[operand_of(name)], view or TESTED[name])

    def steady(self, factor: Steady) -> OnGrid:
        if factor not in self._steady:
            components = factor.components(*self.transform.meridian)
            self._steady[factor] = ZonalField(self.transform, components)
        return self._steady[factor]


class Lease:
    """A kept view that refuses to be read once other coefficients have taken its room.

    It cannot transform again by itself, since that takes all the ranks.
    """

    def __init__(self, grids: Grids, coefficients: Coefficients, view: View) -> None:
        self._grids, self._coefficients = grids, coefficients
        self._field = grids.keep(coefficients, view)

    def batch(self, index: int) -> Array:
        if not self._grids.holds(self._coefficients):
            raise RuntimeError("another evaluation has taken the grid: ask for this field again")
        return self._field.batch(index)
