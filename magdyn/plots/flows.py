"""Curves of the geostrophic flow, drawn so that those which coincide can still be told apart."""

from collections.abc import Callable, Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.exports.target import MARK, replacing, require_replaceable

Curves = Mapping[str, Callable[[Array], Array]]

_RADII = np.sin(np.linspace(0, np.pi / 2, 601)) ** 2
_STYLES = ("-", "--", "-.", ":")
_MARKED_AS_CREATOR = ("png", "pdf", "svg", "eps", "ps")
_MARKED_BY_PILLOW = {
    **dict.fromkeys(("jpg", "jpeg", "gif"), "comment"),
    **dict.fromkeys(("tif", "tiff"), "description"),
    **dict.fromkeys(("webp", "avif"), "xmp"),
}


def overlay(axes: Axes, curves: Curves, s: Array = _RADII, label: str = "$u_g$") -> None:
    """The first curve is broad and pale, and the others are dashed on top of it."""
    for index, (name, style) in enumerate(zip(curves, cycle(_STYLES))):
        is_backdrop = index == 0 and len(curves) > 1
        width, opacity = (4.5, 0.45) if is_backdrop else (1.5, 1.0)
        axes.plot(s, curves[name](s), linestyle=style, linewidth=width, alpha=opacity, label=name)
    axes.set(xlabel="$s$", ylabel=label, xlim=(s[0], s[-1]))
    axes.grid(alpha=0.3)
    axes.legend()


def check_target(path: Path) -> None:
    """Refuse a file that cannot or must not be written, before anything is computed."""
    if _format(path) not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot tell a figure's format from {path}: end it in .png, .pdf or .svg")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    require_replaceable(path, "--plot")


def save_overlay(path: Path, curves: Curves, title: str) -> None:
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.subplots()
    overlay(axes, curves)
    axes.set_title(title, parse_math=False, wrap=True)
    with replacing(path) as draft:
        figure.savefig(draft, format=_format(path), dpi=150, **_mark(_format(path)))


def _format(path: Path) -> str:
    return path.suffix[1:].lower()


def _mark(form: str) -> dict[str, Any]:
    """What `savefig` needs to label a file as ours. A format with no label is never replaced."""
    if form in _MARKED_AS_CREATOR:
        return {"metadata": {"Creator": MARK}}
    key = _MARKED_BY_PILLOW.get(form)
    return {"pil_kwargs": {key: MARK.encode()}} if key else {}
