"""A sheet of panels, drawn whole with letters, or one at a time at a journal's column width."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any, Literal, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from magdyn.plots.style import sheet
from magdyn.results.snapshot import Snapshot

COLUMN_WIDTH = 84 / 25.4  # inches
Shape = Literal["graph", "map", "disc", "half"]
#: Each shape's share of the width of a row, and its height in inches when it stands alone.
_SIZES: dict[Shape, tuple[float, float]] = {
    "graph": (1.0, 3.1),
    "map": (1.9, 1.9),
    "disc": (1.0, 2.5),
    "half": (0.55, 3.4),
}


class Panel(NamedTuple):
    draw: Callable[[Axes], None]
    shape: Shape = "graph"

    @property
    def projection(self) -> str | None:
        return "mollweide" if self.shape == "map" else None


def panel(draw: Callable[..., None], *arguments: Any, shape: Shape = "graph") -> Panel:
    """`draw` takes the axes, and then the arguments."""
    return Panel(lambda axes: draw(axes, *arguments), shape)


@dataclass
class Sheet:
    """Nothing is drawn until a figure is asked for."""

    snapshot: Snapshot  # for the heading
    size: tuple[float, float]  # inches
    rows: Sequence[Sequence[Panel]]
    subject: str | None = None  # in the heading, in place of the time

    @property
    def panels(self) -> dict[str, Panel]:
        """By letter, in the order of reading."""
        return dict(zip(ascii_lowercase, (each for row in self.rows for each in row), strict=False))

    def figure(self) -> Figure:
        figure, panels = sheet(self.snapshot, *self.size, subject=self.subject), self.panels
        for (letter, each), axes in zip(panels.items(), self._axes(figure), strict=True):
            each.draw(axes)
            if len(panels) > 1:
                title = axes.get_title()
                axes.set_title("")
                axes.set_title(rf"$\mathbf{{({letter})}}$ {title}", loc="left")
        return figure

    def alone(self, letter: str) -> Figure:
        """With no heading and no letter, which a paper has its own of."""
        chosen = self.panels[letter]
        figure = Figure((COLUMN_WIDTH, _SIZES[chosen.shape][1]), layout="constrained")
        chosen.draw(figure.add_subplot(projection=chosen.projection))
        return figure

    def _axes(self, figure: Figure) -> list[Axes]:
        """Panels of one shape share a grid, so that their edges line up."""
        if len({each.shape for each in self.panels.values()}) == 1:
            grid = figure.add_gridspec(len(self.rows), max(map(len, self.rows)))
            return [
                figure.add_subplot(grid[i, j], projection=each.projection)
                for i, row in enumerate(self.rows)
                for j, each in enumerate(row)
            ]
        axes, strips = [], figure.add_gridspec(len(self.rows), 1)
        for i, row in enumerate(self.rows):
            strip = figure.add_subfigure(strips[i])
            grid = strip.add_gridspec(1, len(row), width_ratios=[_SIZES[p.shape][0] for p in row])
            axes += [strip.add_subplot(grid[j], projection=p.projection) for j, p in enumerate(row)]
        return axes
