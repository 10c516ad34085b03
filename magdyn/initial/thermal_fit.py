"""The change of Θ that gives some components of ∂B/∂t chosen values, with the least flow.

At a given B the flow is affine in Θ, and so is ∂B/∂t. With G u = P∇×(u×B), and T for the flow that
the buoyancy of a Θ drives, a change x of Θ changes the amplitudes of u_g and the components
⟨c_i, ∂B/∂t⟩ by

    (U x)_k = −Σ_j M⁻¹_kj ⟨∇τ_j, G T x⟩,        (A x)_i = ⟨c_i, G T x⟩ + Σ_k ⟨c_i, G g_k⟩ (U x)_k.

The fit makes |A x − r|² + λ ⟨x, R x⟩ least, where r is what the components lack. ⟨x, R x⟩ is the
square of the added flow, with each velocity mode weighted by the square of its polynomial degree:

    x = R⁻¹ Aᵀ (A R⁻¹ Aᵀ + λ)⁻¹ r.

The rows of A and U come from the transposes of G and T, so each costs one product on the grid.
"""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import brentq

from magdyn.arrays import Array
from magdyn.implicit.response import Notices, Response
from magdyn.implicit.torques import Torques
from magdyn.physics.closures.closure import Closure
from magdyn.physics.evaluation import Evaluation
from magdyn.physics.term import B0, B, J
from magdyn.spectral.space import POLOIDAL
from magdyn.spectral.transform import Pair, products

#: The range of λ, over the largest eigenvalue of A R⁻¹ Aᵀ. A smaller λ would fit round-off.
LEAST_DAMPING, MOST_DAMPING = 1e-12, 1e16


class ThermalWind:
    """T, and R₀ on the decay modes of Θ up to a wavenumber. Both keep m, and need no other rank."""

    def __init__(self, closure: Closure, evaluation: Evaluation, wavenumber: float) -> None:
        self._closure, self._evaluation, operators = closure, evaluation, evaluation.operators
        self._velocity, self._space = operators.spaces["flow"], operators.spaces["temperature"]
        space = self._space
        (term,) = (term for term in operators.sums["velocity"] if term.operand == "temperature")
        self._buoyancy = term.matrix.tocsr()
        # Some Θ would drive no flow if an l had more modes of it than poloidal modes of u.
        drives_flow = (space.l > 0) & (space.n <= (self._velocity.degree - space.l + 1) // 2)
        is_fitted = space.allowed & drives_flow & (space.rates <= wavenumber**2)
        by_order = (np.flatnonzero(is_fitted & (space.m == m)) for m in space.orders)
        self._blocks = [modes for modes in by_order if len(modes)]
        self._factors = [cho_factor(matrix) for matrix in self._norm_matrices()]

    def __call__(self, temperature: Array) -> Array:
        return self._driven(self._buoyancy @ temperature)

    def transposed(self, flow: Array) -> Array:
        """The transpose reverses the Coriolis force, and so does a mirror image in a meridian."""
        signs = np.where(self._velocity.kind == POLOIDAL, 1, -1)
        mirrored = signs * self._driven(signs * flow.conj()).conj()
        return np.asarray(self._buoyancy.T @ mirrored)

    def divided_by_norm(self, rows: Array) -> Array:
        """R₀⁻¹ times each row, where R₀ is R without the constrained u_g."""
        result = np.zeros_like(rows)
        for modes, factors in zip(self._blocks, self._factors, strict=True):
            result[:, modes] = cho_solve(factors, rows[:, modes].T).T
        return np.where(self._space.m == 0, result.real, result)

    def _driven(self, force: Array) -> Array:
        flow = self._closure.velocity(self._evaluation.with_force(force))
        assert flow is not None
        return flow

    def _norm_matrices(self) -> list[Array]:
        """The blocks of R₀. One product gives a column of every block."""
        weights = self._velocity.polynomial_degree**2
        matrices = [np.empty((len(modes), len(modes)), complex) for modes in self._blocks]
        for column in range(max(map(len, self._blocks), default=0)):
            units = self._space.zeros()
            units[[modes[column] for modes in self._blocks if column < len(modes)]] = 1
            product = self.transposed(weights * self(units))
            for modes, matrix in zip(self._blocks, matrices, strict=True):
                if column < len(modes):
                    matrix[:, column] = product[modes]
        return matrices


class ThermalFit:
    """`components` are the c_i. `response` is M, or None if u_g is not what keeps τ constant."""

    def __init__(
        self,
        wind: ThermalWind,
        evaluation: Evaluation,
        components: Iterable[Array],
        response: Response | None,
    ) -> None:
        self._wind, self._evaluation, self._operators = wind, evaluation, evaluation.operators
        if response is None:
            rows = np.array([self._row(c) for c in components])
            self._directions = wind.divided_by_norm(rows)
        else:
            rows, self._directions = self._with_geostrophic_flow(components, response)
        self._values, self._vectors = np.linalg.eigh(self._products(rows, self._directions))
        self._values = np.maximum(self._values, 0)
        self._scale = self._values[-1] or 1.0

    def least_error(self, lacking: Array) -> float:
        """The smallest |A x − r| that any x reaches."""
        return self._error(LEAST_DAMPING, lacking)

    def change(self, lacking: Array, error: float) -> Array:
        """The x with |A x − r| = `error`, which lies between `least_error` and |r|."""
        ends = np.log([LEAST_DAMPING, MOST_DAMPING])
        damping = np.exp(brentq(lambda x: self._error(np.exp(x), lacking) - error, *ends))
        weights = (lacking @ self._vectors) / (self._values + damping * self._scale)
        return np.asarray((self._vectors @ weights) @ self._directions)

    def _error(self, damping: float, lacking: Array) -> float:
        """|λ (A R⁻¹ Aᵀ + λ)⁻¹ r|."""
        left = damping / (self._values / self._scale + damping)
        return float(np.linalg.norm(left * (lacking @ self._vectors)))

    def _with_geostrophic_flow(
        self, components: Iterable[Array], response: Response
    ) -> tuple[Array, Array]:
        """The rows of A, and R⁻¹ times each by Woodbury's formula, for R = R₀ + Uᵀ (2k + 1)² U."""
        torques, field = Torques(self._evaluation), self._evaluation.operands["magnetic"].values
        count, field_square = len(torques.shears), float(self._products(field, field))
        inverse = response.inverse(np.zeros((count, count)), field_square, Notices(is_root=False))
        geostrophic = -inverse @ np.array([self._row(gradient) for gradient in torques.gradients])
        rows = np.array(
            [self._row(c) + self._products(c, torques.shears) @ geostrophic for c in components]
        )
        plain, shared = self._wind.divided_by_norm(rows), self._wind.divided_by_norm(geostrophic)
        degrees = 2.0 * np.arange(1, count + 1) + 1
        capacitance = np.diag(degrees**-2) + self._products(geostrophic, shared)
        weights = np.linalg.solve(capacitance, self._products(geostrophic, plain))
        return rows, plain - weights.T @ shared

    def _row(self, component: Array) -> Array:
        """Tᵀ Gᵀ c. Since ⟨c, G u⟩ = ∫ (∇×c)·(u×B) dV, Gᵀ c is the force B×(∇×c)."""
        operators = self._operators
        curl = self._evaluation.vary(operators.fields.join({"magnetic": component})).grid(J)
        fields = [B, B0] if "imposed" in operators.fixed else [B]
        pairs = [Pair(self._evaluation.grid(field), curl) for field in fields]
        return self._wind.transposed(operators.grids.analysis("velocity")(products(pairs)))

    def _products(self, first: Array, second: Array) -> Array:
        """The inner products of the rows of two distributed arrays."""
        return self._operators.transform.team.sum((first.conj() @ second.T).real)
