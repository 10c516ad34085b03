"""The cost of a run once it is under way. Any release from 0.3.0 can run this file.

rate_probe.py CHECKPOINT OUTPUT OVERRIDES_AS_JSON SPAN

The last SPAN of the run is timed, with its output. So the set-up is left out, and with it the steps
in which a scheme finds its stride.
"""

import json
import resource
import sys
import time

import magdyn
from magdyn.simulation.state import Simulation

source, output, overrides, span = sys.argv[1:]
changes, advance, marks = json.loads(overrides), Simulation.advance, []


def clocked(simulation: Simulation, target: float) -> None:
    advance(simulation, target)
    if simulation.time >= changes["time.end"] - float(span):
        marks.append((simulation.time, time.process_time()))


Simulation.advance = clocked
magdyn.restart(source, output, overrides=changes, quiet=True)
covered, seconds = (last - first for first, last in zip(marks[0], marks[-1], strict=True))
peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds / covered, seconds / (len(marks) - 1), peak]))
