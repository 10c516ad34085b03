"""The warnings that a state's numbers cannot be trusted. Each is given once."""

import logging
import math

from magdyn.diagnostics.measurement import kinetic_spectrum, tail
from magdyn.diagnostics.numbers import VOLUME
from magdyn.diagnostics.turbulence import TURBULENT, is_flat, is_forecast
from magdyn.initial.regrid import ENERGIES
from magdyn.simulation.decay_alarm import DecayAlarm
from magdyn.simulation.flow_alarm import FlowAlarm
from magdyn.simulation.loop import Observer
from magdyn.simulation.progress import time_text
from magdyn.simulation.state import Simulation

log = logging.getLogger(__name__)

#: A larger fraction of the energy in the two highest degrees means under-resolution.
RESOLVED_TAIL = 3e-3
#: With no inertia, u takes the small scales of the forces, and has a longer tail than a field that
#: diffuses. These are its limits if it is turbulent, and if it is slow.
TURBULENT_FLOW_TAIL, SLOW_FLOW_TAIL = 1e-2, 0.1
#: A flow with no inertia is not judged below this Rm, as it then changes nothing.
NEGLIGIBLE_FLOW = 1e-2
#: The field of a turbulent flow needs a degree of so many times √Rm, as measured for the convective
#: dynamo.
DEGREE_PER_ROOT = 4.5
#: A turbulent flow overshoots in so many of its first turnovers, which are not judged.
SPIN_UP = 4.0
#: Before so many turnovers, a flat spectrum is that of the start, and not of turbulence.
EARLY = 0.1


class Alarms(Observer):
    """`subject` begins each warning. By default that is the time."""

    def __init__(self, simulation: Simulation, subject: str | None = None) -> None:
        self._simulation, self._subject = simulation, subject
        self._flow = FlowAlarm(simulation.settings, simulation.time)
        self.decay = DecayAlarm(simulation.settings.physics)
        self.every = simulation.settings.output.series_every
        self._said_tail = self._said_flat = self._said_lag = False
        self._said_scheme = simulation.is_fading  # its user knows that scheme

    def on_schedule(self) -> None:
        simulation = self._simulation
        subject = self._subject or f"t = {time_text(simulation.settings, simulation.time)}"
        if sentences := self._under_resolution():
            log.warning("%s: %s", subject, ". Also, ".join(sentences))
        self._flow.check(simulation.measure().series, simulation.flow().geostrophic, subject)
        self.decay.check(simulation.measure().series)
        if not self._said_lag and self._geostrophic_flow_lags():
            self._said_lag = True
            log.warning(
                "%s: the imposed field is stronger than the induced one, so the false inertia may "
                "hold u_g far back, however small inertial_fraction is. Only a steady state is "
                'safe from that: use time.scheme = "implicit", or set physics.ekman',
                subject,
            )

    def _geostrophic_flow_lags(self) -> bool:
        """The false inertia goes with all the field, but only B_s ties the cylinders together."""
        simulation, system = self._simulation, self._simulation.system
        is_free = not (simulation.settings.physics.ekman or system.equations.drag)
        if not (is_free and system.imposed_norm and simulation.stepper.inertial_fraction):
            return False
        return 2 * simulation.measure().series["magnetic_energy"] < system.imposed_norm**2

    def _under_resolution(self) -> list[str]:
        """What has not been said yet."""
        simulation, sentences = self._simulation, []
        system, physics = simulation.system, simulation.settings.physics
        energy = simulation.measure().series["ageostrophic_energy"]  # u_g may have a false spike
        speed = math.sqrt(2 * energy / VOLUME) / physics.eta
        # A prescribed flow is smooth, and with no field Rm means nothing.
        reynolds = speed if "magnetic" in system.fields and system.equations.momentum else 0.0
        if self._is_spinning_up(reynolds):
            return []
        is_developed = reynolds >= TURBULENT and self._has_small_scales(reynolds)
        if is_developed:
            self._suggest_scheme()
        excess, worst, name = self._worst_tail(speed)
        if excess > 1 and not self._said_tail:
            self._said_tail = True
            degree = system.truncation.degree
            advised = advised_degree(degree, worst, reynolds if is_developed else 0.0)
            sentences.append(
                f"the run is under-resolved: the two highest degrees hold {worst:.1e} of the "
                f"{name} energy. Try resolution.degree = {advised}"
            )
        if is_developed and not (physics.ekman or self._said_flat):
            kinetic = kinetic_spectrum(system.flows, simulation.flow())
            if is_flat(kinetic):
                self._said_flat = True
                sentences.append(
                    f"the flow's spectrum is flat, with kinetic_tail_energy = {tail(kinetic):.1e}. "
                    "With no viscosity, a higher degree may not cure that: set physics.ekman"
                )
        return sentences

    def _suggest_scheme(self) -> None:
        settings = self._simulation.settings
        is_slow = settings.time.scheme == "implicit" and not settings.physics.rossby
        if is_slow and not (self._subject or self._said_scheme):
            self._said_scheme = True
            log.info(
                'The flow is turbulent. time.scheme = "semi-implicit" gives its time means '
                "several times faster"
            )

    def _has_small_scales(self, reynolds: float) -> bool:
        """Whether a fast flow has made them, or is making them, and so needs its full degree."""
        simulation, settings = self._simulation, self._simulation.settings
        if self._subject or not ends_as_forecast(simulation, settings.time.end or 0.0):
            return True
        is_early = simulation.time * settings.physics.eta * reynolds < EARLY
        return not is_early and is_flat(
            kinetic_spectrum(simulation.system.flows, simulation.flow())
        )

    def _worst_tail(self, speed: float) -> tuple[float, float, str]:
        """The tail that is furthest over its limit: their ratio, the tail, and whose it is."""
        simulation, names = self._simulation, ENERGIES | {"velocity": "kinetic"}
        by_degree = simulation.energies_by_degree()
        tails = {names[field]: tail(energies) for field, energies in by_degree.items()}
        limits = dict.fromkeys(tails, RESOLVED_TAIL)
        is_driven = simulation.system.equations.momentum and speed > NEGLIGIBLE_FLOW
        if is_driven and "velocity" not in by_degree:
            tails["kinetic"] = simulation.measure().series["kinetic_tail_energy"]
            limits["kinetic"] = TURBULENT_FLOW_TAIL if speed >= TURBULENT else SLOW_FLOW_TAIL
        return max((share / limits[name], share, name) for name, share in tails.items())

    def _is_spinning_up(self, reynolds: float) -> bool:
        time, settings = self._simulation.time, self._simulation.settings
        if self._subject or reynolds < TURBULENT or time >= (settings.time.end or 0.0):
            return False
        return time * settings.physics.eta * reynolds < SPIN_UP


def ends_as_forecast(simulation: Simulation, end: float) -> bool:
    """Whether the run is a forecast, if it ends at this time. All ranks call it."""
    settings, series = simulation.settings, simulation.measure().series
    spectrum = kinetic_spectrum(simulation.system.flows, simulation.flow())
    inherited = spectrum if settings.initial.checkpoint else None
    return is_forecast(end * settings.physics.eta, series["magnetic_reynolds"], inherited)


def advised_degree(degree: int, tail_energy: float, reynolds: float) -> int:
    """The degree at which the spectrum, falling as it has so far, would be well resolved.

    That is at most twice this degree. But the spectrum of a turbulent field piles up at the cut,
    and tells little. Its smallest scale goes as 1/√Rm, where diffusion is as quick as a turnover.
    """
    needed = degree * math.log(RESOLVED_TAIL / 3) / math.log(min(tail_energy, 0.1))
    needed = min(max(needed, degree + 4), 2 * degree)
    if reynolds >= TURBULENT:
        needed = max(needed, DEGREE_PER_ROOT * math.sqrt(reynolds))
    return 4 * math.ceil(needed / 4)
