"""Flows that an eigenproblem with inertia leaves out: they would hide its least damped mode."""

import numpy as np
import scipy.linalg

from magdyn.arrays import Array
from magdyn.physics.flow_space import FlowSpace
from magdyn.physics.operators import Operators

#: A torque below this fraction of the largest Lorentz force is the round-off of a zero.
NO_TORQUE = 1e-11


def without_idle_modes(
    operators: Operators, flows: FlowSpace, modes: Array, matrix: Array
) -> tuple[Array, Array]:
    """These modes of a state and their matrix, less conserved rotations and the g_k beyond K."""
    if "velocity" not in operators.fields:
        return modes, matrix
    kept = np.ones(len(modes), bool)
    for place in np.flatnonzero(operators.fields.labels("rigid")[modes]):
        kept[place] = _is_coupled(operators, modes, matrix, int(place))
    modes, matrix = modes[kept], matrix[np.ix_(kept, kept)]

    for flow in flows.excluded_rows().toarray():
        mode = operators.fields.join({"velocity": flow})[modes].real
        if len(block := np.flatnonzero(mode)):  # no two g_k share a velocity mode
            others = scipy.linalg.null_space(mode[None, block])
            matrix[block[1:]] = others.T @ matrix[block]
            matrix[:, block[1:]] = matrix[:, block] @ others
            modes = np.delete(modes, block[0])
            matrix = np.delete(np.delete(matrix, block[0], 0), block[0], 1)
    return modes, matrix


def _is_coupled(operators: Operators, modes: Array, matrix: Array, rotation: int) -> bool:
    """Whether a rigid rotation both moves an imposed field and feels a torque from it.

    One about the axis moves nothing in an axisymmetric problem. A field that matches a potential
    one outside exerts no torque, since nothing outside could bear the reaction.
    """
    if not operators.imposed_norm or not operators.fields.orders[modes].any():
        return False
    is_flow = operators.fields.join({"velocity": 1}, bool)[modes]
    is_field = operators.fields.join({"magnetic": 1}, bool)[modes]
    forces = abs(matrix[np.ix_(is_flow, is_field)]).max(initial=0)
    return bool(abs(matrix[rotation, is_field]).max(initial=0) > NO_TORQUE * forces)
