"""Whether a flow is turbulent, and whether a run is too short for that to matter."""

from magdyn.arrays import Array
from magdyn.diagnostics.measurement import tail

#: A flow is turbulent above this magnetic Reynolds number Rm.
TURBULENT = 50.0
#: A spectrum is flat if its two highest degrees hold this fraction of an even share.
FLAT = 1 / 3


def is_flat(by_degree: Array) -> bool:
    return tail(by_degree) > FLAT * 2 / len(by_degree)


def is_forecast(length: float, reynolds: float, inherited: Array | None = None) -> bool:
    """Whether a run of so many diffusion times ends before its flow has made its small scales.

    That takes a turnover, 1/Rm. A slow flow counts as the slowest turbulent one, since diffusion
    acts sooner. A start from another run may have those scales already: `inherited` is then the
    kinetic spectrum.
    """
    return length * max(reynolds, TURBULENT) < 1 and (inherited is None or not is_flat(inherited))
