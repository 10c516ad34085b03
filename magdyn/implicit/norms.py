"""The weights that turn a change of a state into a relative error."""

import math

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import NotFinite
from magdyn.physics.fields import FieldName
from magdyn.physics.operators import Operators

#: A field that exerts less than this fraction of another's force is measured against that.
NEGLIGIBLE_FORCE = 1e-3
#: A field with a source counts as no smaller than this fraction of what the source would sustain.
FORCED_FRACTION = 0.1


def error_weights(operators: Operators, *states: Array) -> Array:
    """For each entry, one over the largest size that its field has in these states.

    A field can start at zero, so none counts as smaller than would exert a negligible force.
    """
    fields, imposed = operators.fields, operators.imposed_norm
    squares = [[np.vdot(part, part).real for part in fields.parts(s).values()] for s in states]
    sizes = dict(zip(fields, np.sqrt(operators.team.sum(squares).max(axis=0)), strict=True))
    if not np.isfinite(sum(sizes.values())):
        raise NotFinite
    for name, norm in operators.forced_norms.items():
        sizes[name] = max(sizes[name], FORCED_FRACTION * norm)

    force_per_unit = dict.fromkeys(fields, 1.0)
    for term in operators.sums["velocity"]:
        if term.operand == "temperature":
            force_per_unit["temperature"] = max(1.0, abs(term.term.strength))
    forces = {name: force_per_unit[name] * sizes[name] for name in fields}
    if "magnetic" in fields:  # a faint B exerts no force, unless another is imposed
        forces["magnetic"] = sizes["magnetic"] * (sizes["magnetic"] + imposed)
        force_per_unit["magnetic"] = max(imposed, 1.0) if imposed else math.inf

    weights: dict[FieldName, float] = {}
    for name in fields:
        other_force = max((forces[other] for other in fields if other != name), default=0.0)
        smallest = NEGLIGIBLE_FORCE * other_force / force_per_unit[name]
        weights[name] = 1 / float(max(sizes[name], smallest) or 1.0)
    return fields.join(weights, float)
