"""What `magdyn flow` does: from a named state, a configuration or a run to its geostrophic flow."""

import logging
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from magdyn.arguments import as_path, native
from magdyn.errors import InputError
from magdyn.geostrophic.alpha_effect import PointwiseAlpha
from magdyn.geostrophic.fields import Expansion
from magdyn.geostrophic.methods import METHODS
from magdyn.geostrophic.problem import FlowProblem
from magdyn.geostrophic.result import GeostrophicFlow
from magdyn.geostrophic.solve import Choices, solve
from magdyn.initial.start import Start
from magdyn.inputs.states import STATES
from magdyn.inputs.years import years_in
from magdyn.once import each_warning_once
from magdyn.parallel.launcher import one_thread
from magdyn.physics.equations import Equations
from magdyn.physics.system import System
from magdyn.physics.terms.buoyancy import Buoyancy
from magdyn.physics.terms.coriolis import Coriolis
from magdyn.physics.terms.diffusion import OhmicDiffusion
from magdyn.physics.terms.induction import Induction
from magdyn.physics.terms.lorentz import ImposedLorentz, Lorentz
from magdyn.problem.build import initial_shapes, truncation_of, units_of
from magdyn.problem.equations import equations_of
from magdyn.problem.held import Held
from magdyn.problem.problem import Problem
from magdyn.problem.profiles import alpha_of
from magdyn.settings import config
from magdyn.settings.config import Config, Overrides
from magdyn.settings.schema import Resolution, Settings
from magdyn.settings.spelling import choice, matching
from magdyn.simulation.resources import TABLES, require_room
from magdyn.spectral.cylinders import geostrophic_flow
from magdyn.spectral.space import Space
from magdyn.spectral.zonal import Profile
from magdyn.storage.checkpoint import Checkpoint
from magdyn.storage.file_kind import names_state
from magdyn.storage.folder import find_checkpoint
from magdyn.storage.text import read_text

log = logging.getLogger(__name__)

#: The degree of a configuration that names none. Only noise, models and checkpoints are cut to it.
_DEGREE = 16
#: α is sampled as a run of this degree would sample it.
_ALPHA_DEGREE = 40
#: The methods have these built in, beside α.
_KNOWN_TERMS = Coriolis, Lorentz, ImposedLorentz, Buoyancy, Induction, OhmicDiffusion


def flow(
    source: Config,
    method: str = "transform",
    *,
    overrides: Overrides | None = None,
    alpha: Profile | None = None,
    step: float | str | None = None,
    terms: int | None = None,
    l_max: int | None = None,
    n_max: int | None = None,
    tolerance: float | None = None,
    logarithm: bool = False,
) -> GeostrophicFlow:
    """The geostrophic flow of one state, by one of the methods of Hardy et al.

    Args:
        source: A named state, a TOML file, a nested dictionary of settings, a checkpoint, or a
            run's folder. The field is taken as it is, and never projected on a Taylor state.
        method: One of those that docs/flow.md lists.
        overrides: Values by dotted key, as for `--set`.
        alpha: α(r, θ) as a function of arrays that broadcast. It replaces `physics.alpha`.
        step: h, for a method that takes a step. The default is `time.step`, or else 1e-9 if the
            field is an exact Taylor state.
        terms: Fix I, the last Chebyshev polynomial of u_g.
        l_max: Fix L_max, the last harmonic degree of ∂B/∂t.
        n_max: Fix N_max, its last radial mode.
        tolerance: The fraction of max|u_g| to which it should settle. Each method has a default.
        logarithm: Give u_g the term s ln s even if the field is not axisymmetric.
    """
    choices = Choices(*map(native, (step, terms, l_max, n_max, tolerance, logarithm)))
    return flows(source, [method], choices, overrides or {}, alpha)[0]


def flows(
    source: Config,
    methods: Sequence[str],
    choices: Choices,
    overrides: Overrides,
    alpha: Profile | None = None,
) -> list[GeostrophicFlow]:
    """Several methods on one state, which is read and prepared once."""
    chosen, years = [METHODS[choice(name, METHODS, "the method")] for name in methods], None
    if isinstance(choices.step, str):  # it can be converted only once the units are known
        years, choices = years_in(choices.step, "the step"), replace(choices, step=None)
    choices.check(chosen)
    path = _run_path(source)
    checkpoint = None if path is None else find_checkpoint(path)
    with one_thread(), each_warning_once():
        if checkpoint is None:
            settings, problem = _from_config(source, overrides, alpha)
        else:
            settings, problem = _from_checkpoint(checkpoint, overrides, alpha)
        if years is not None:
            choices = replace(choices, step=years / units_of(settings).time_years)
            choices.check(chosen)
        results = solve(problem, methods, replace(choices, step=choices.step or settings.time.step))
    if checkpoint is not None and not overrides and alpha is None:
        _compare_with_run(results[0], checkpoint)
    return results


def _compare_with_run(result: GeostrophicFlow, checkpoint: Checkpoint) -> None:
    """A run truncates u_a and ∂B/∂t at its degree, so its u_g is not quite that of its field."""
    s = np.linspace(0, 1, 201)
    exact, own = result.u_g(s), geostrophic_flow(np.array(checkpoint.header.geostrophic), s)
    gaps = abs(exact - own)
    if gaps.max() > 0.01 * abs(exact).max():
        log.warning(
            "The u_g that the run itself used, at degree %d, differs from that of %s by up to %.2g "
            "(at s = %.2f), and by %.2g on average",
            *(checkpoint.truncation.degree, result.method),
            *(gaps.max(), s[gaps.argmax()], gaps.mean()),
        )


def _run_path(source: Config) -> Path | None:
    if isinstance(source, Mapping) or _is_named(source):
        return None
    path = as_path(source, "source", "a name, a path, a dictionary or a Run")
    return path if names_state(path) else None


def _is_named(source: Config) -> bool:
    """A name always means the state. A file or folder of that name is reached as ./name."""
    return isinstance(source, str) and bool(matching(source, list(STATES)))


def _from_checkpoint(
    checkpoint: Checkpoint, overrides: Overrides, alpha: Profile | None
) -> tuple[Settings, FlowProblem]:
    header, truncation = checkpoint.header, checkpoint.truncation
    for key in overrides:
        if key.partition(".")[0] in ("initial", "resolution"):
            raise InputError(f"{key} cannot be set: the field of a checkpoint is used as it is")
    settings = config.load(tomllib.loads(header.settings), overrides, custom_alpha=bool(alpha))
    if not (header.series["magnetic_energy"] or settings.physics.imposed_field):
        raise InputError(f"{checkpoint.path} has no magnetic field, so no constraint fixes its u_g")
    _require_taylor_problem(settings, header.time)
    if alpha is None and (samples := Problem(settings, checkpoint=checkpoint).alpha):
        profile, degree = alpha_of(settings, samples), truncation.degree  # they are of that degree
    else:
        profile, degree = _alpha(settings, alpha), _ALPHA_DEGREE
    if settings.physics.rayleigh and not checkpoint.thermal_basis:
        raise InputError("physics.rayleigh has no effect: the checkpoint has no temperature")
    thermal = Space(checkpoint.thermal_basis or "temperature", truncation)
    spaces = Space("magnetic", truncation), thermal
    fields = [Expansion(space, space.from_stored(checkpoint.read(space))) for space in spaces]
    return settings, _problem(fields, settings, profile, degree, truncation.geostrophic_modes)


def _from_config(
    source: Config, overrides: Overrides, alpha: Profile | None
) -> tuple[Settings, FlowProblem]:
    settings = _settings(source, overrides, custom_alpha=bool(alpha))
    _require_taylor_problem(settings, 0.0)
    initial = settings.initial
    if initial.secular_variation:
        raise InputError(
            "only a run fits initial.secular_variation: run it with time.end = 0, and give that "
            "run's folder"
        )
    if not (initial.model or initial.checkpoint or initial.noise):  # formulas need no truncation
        shapes = initial_shapes(settings)
        degree = max([3, *(max(shape.degree, shape.l) for shape in shapes)])
        settings = settings.model_copy(update={"resolution": Resolution(degree=degree)})
    require_room(TABLES * settings.resolution.degree**3, "the basis of this field")
    stored = find_checkpoint(Path(initial.checkpoint)) if initial.checkpoint else None
    profile, start = _alpha(settings, alpha), Start.read(settings, stored)
    system = System(truncation_of(settings), _unforced_equations(settings, start.held))
    parts = system.fields.parts(system.fields.from_stored(start.state(system)))
    fields = [Expansion(system.fields[name], part) for name, part in parts.items()]
    enforced = start.checkpoint.truncation.geostrophic_modes if start.checkpoint else None
    return settings, _problem(fields, settings, profile, _ALPHA_DEGREE, enforced)


def _settings(source: Config, overrides: Overrides, custom_alpha: bool) -> Settings:
    """As for a run, except that the degree is optional."""
    if _is_named(source):
        source = {"initial": {"state": source}}
    if isinstance(source, Mapping):
        tree = source
    elif (path := Path(source)).exists():
        tree = config.parse(read_text(path), str(path))
    else:
        raise InputError(
            f"{path} is no file, run or named state; the states are {', '.join(STATES)}"
        )
    resolution = tree.get("resolution", {})
    if isinstance(resolution, Mapping) and "degree" not in resolution:
        overrides = {"resolution.degree": _DEGREE, **overrides}
    return config.load(source, overrides, custom_alpha=custom_alpha)


def _alpha(settings: Settings, alpha: Profile | None) -> Profile | None:
    """α, for a tendency that need not keep the run's parity."""
    resolution = settings.resolution.model_copy(update={"parity": "any"})
    return alpha_of(settings.model_copy(update={"resolution": resolution}), alpha)


def _unforced_equations(settings: Settings, held: Held | None = None) -> Equations:
    """Without α, which the methods take point by point, and without what acts on Θ alone."""
    unforced = settings.physics.model_copy(update={"alpha": None, "heat_flux": [], "gradient": "1"})
    return equations_of(settings.model_copy(update={"physics": unforced}), held=held)


def _require_taylor_problem(settings: Settings, time: float) -> None:
    physics = settings.physics
    if physics.flow is not None:
        raise InputError("physics.flow prescribes the flow, so there is no u_g to find")
    for name in ("ekman", "rossby"):
        if getattr(physics, name):
            raise InputError(
                f"the methods for u_g are for a Taylor state, without physics.{name}: to leave it "
                f"out, --set physics.{name}=0"
            )
    if physics.omega and physics.omega.amplitude:
        raise InputError(
            "the methods for u_g do not take physics.omega: to leave it out, --set "
            "physics.omega=none"
        )
    if physics.is_alpha_azimuthal:
        raise InputError(
            'the methods for u_g do not take physics.alpha.component = "phi": for an alpha that '
            "acts on all of B, --set physics.alpha.component=all"
        )
    if physics.imposed_field is not None:
        raise InputError(
            "the methods for u_g do not take physics.imposed_field: they need the whole field to "
            "match a potential field at the surface"
        )
    equations = _unforced_equations(settings)
    for term in (*equations.momentum, *equations.induction):
        if term.strength and type(term) not in _KNOWN_TERMS:
            raise InputError(f"the methods for u_g do not take the {term.name} term: switch it off")
    if drag := physics.drag_at(time):
        raise InputError(
            f"physics.drag = {drag:g} acts at t = {time:g}, and the methods for u_g are for a "
            "Taylor state without drag: to leave it out, --set physics.drag=0"
        )


def _problem(
    fields: list[Expansion],
    settings: Settings,
    alpha: Profile | None,
    alpha_degree: int,
    enforced: int | None,
) -> FlowProblem:
    return FlowProblem(
        *fields,
        eta=settings.physics.eta,
        lift=settings.physics.roberts * settings.physics.rayleigh,
        alpha=None if alpha is None else PointwiseAlpha(alpha, alpha_degree),
        enforced=enforced,
    )
