"""The numbers that dynamo papers quote. docs/numbers.md defines them dimensionally."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from magdyn.arrays import Array
from magdyn.spectral.quadrature import shell_rule
from magdyn.spectral.radial import harmonic_norms
from magdyn.spectral.space import Space

NUMBERS = "magnetic_reynolds", "elsasser", "nusselt", "ohmic_fraction"
VOLUME = 4 * np.pi / 3
#: The fall in temperature from the centre to the surface under conduction, if β = 1.
CONDUCTIVE_FALL = 0.5


def numbers(
    row: Mapping[str, Any],
    eta: Array | float,
    imposed_square: Array | float,
    thermal_fall: Array | float,
    conductive_fall: float = CONDUCTIVE_FALL,
) -> dict[str, Array]:
    """From one row of series.csv or from whole columns, and what those do not hold.

    With the ball's volume V, the induced field b and the imposed one B₀:

        Rm = √(∫u²/V) / η
        Λ  = (∫b² + imposed_square) / (V η),          imposed_square = ∫ (2 b·B₀ + B₀²)
        Nu = conductive_fall / (conductive_fall + thermal_fall)
    """
    kinetic = row["ageostrophic_energy"] + row["geostrophic_energy"]
    interior = row["magnetic_energy"] - row["exterior_energy"]
    actual_fall = conductive_fall + thermal_fall if conductive_fall else 1.0  # or it may be 0/0
    ohmic = np.asarray(row["ohmic_dissipation"])
    losses = ohmic + row.get("viscous_dissipation", 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "magnetic_reynolds": np.sqrt(2 * kinetic / VOLUME) / eta,
            "elsasser": np.maximum(2 * interior + imposed_square, 0.0) / (VOLUME * eta),
            "nusselt": np.divide(conductive_fall, actual_fall),
            "ohmic_fraction": np.where(losses == 0, 0.0, ohmic / losses),
        }


def thermal_fall(space: Space, temperature: Array) -> float:
    """Θ at the centre, less its mean over the surface. A rank without m = 0 gives zero."""
    centre, surface = space.basis(0).profiles(np.array([0.0, 1.0]), "scalar")[0]
    return float(((centre - surface) @ space.block(temperature, 0).real).sum() / np.sqrt(4 * np.pi))


def overlaps(space: Space, other: Space, field: Array) -> Array:
    """The integral over the ball of each mode of a space times a field of another space."""
    r, weights = shell_rule(max(space.degree, other.degree) // 2 + 2)
    blocks = {l: block for l in space.degrees if (block := other.block(field, l)).any()}
    profiles = {l: other.basis(l).profiles(r) @ block for l, block in blocks.items()}
    return moments(space, r, weights, profiles)


def moments(space: Space, r: Array, weights: Array, profiles: Mapping[int, Array]) -> Array:
    """The same for a vector that is given by its [profile, radius, order] in some degrees l."""
    result = space.zeros()
    for l in profiles.keys() & space.degrees:
        block, norms = space.block(result, l), np.outer(harmonic_norms(l, "value"), weights)
        weighted = norms[:, :, None] * profiles[l][..., : block.shape[1]]
        block[:] = np.einsum("prn,prm->nm", space.basis(l).profiles(r), weighted)
    return result
