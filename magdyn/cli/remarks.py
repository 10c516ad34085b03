"""The words for what a study has noticed. `magdyn.stats` and `converge` give them as `notes`."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

from magdyn.studies import converge as converging
from magdyn.studies import stats as statistics
from magdyn.studies.remark import Remark

Arguments = ParamSpec("Arguments")

WORDS = {
    # A run's restarts.
    "first row": "The first row, at t = {time:g}, was written just before a restart with other "
    "settings. --from {start:.10g} leaves it out.",
    "restart": "At t = {time:g} a restart changed {changes}. The window mixes rows from before and "
    "after that, and --from {start:.10g} leaves out the earlier ones.",
    "units": "A restart changed [units]. Every row is given in the units of the last state.",
    # The window.
    "one row": "There is one row, so these are the values of an instant, and not means.",
    "drift": "{name} changed by only {change:.2%}, but at a steady rate, so in the long term it "
    "may go beyond its error.",
    "dying": "The field is dying, so the means are not those of a lasting state.",
    "settling": "The run is still settling in the first part of the window, which biases the "
    "means. --from {start:.10g} leaves that out.",
    "too short": "The window is too short to give the long-term means, or the run is still "
    "settling in it. Run for longer.",
    "drag ends": "The window mixes rows with drag and without. --from {start:.10g} leaves the "
    "drag out.",
    # Means.
    "seldom defined": "{name} has a value for only {share:.0%} of the window, and so no mean.",
    "partial": "Averaged only over the rows that have a value: {names}.",
    "sparse": "{name} is known at {known} of the {rows} rows. An earlier release wrote the others, "
    "and it does not follow from them without a checkpoint.",
    "too sparse": "{name} is known at {known} of the {rows} rows. An earlier release wrote the "
    "others, and it does not follow from them without a checkpoint. A mean needs {enough} that "
    "span the window.",
    "few samples": "A mean has no error if it rests on fewer than {enough} independent samples, "
    "unless its value is nearly constant.",
    # Polarity, and likeness to the Earth.
    "no dipole": "There is no dipole, and so no tilt or polarity.",
    "no polarity": "The dipole never settles near the axis, so it has no polarity.",
    "cut transition": "The window begins or ends within a transition, which is not counted.",
    "coarse transitions": "{count} of the transitions hold fewer than {fewest} rows, so their "
    "durations are rough, and others may be missed. Lower output.series_every.",
    "no gauss": "gauss.csv does not span the window, so there are no ratios and no chi2.",
    "few harmonics": "With {limits}, the run lacks some of the harmonics up to degree {degree}, "
    "which biases every ratio.",
    "no ratio": "{name} has no meaning, and so nor has chi2: {cause}.",
    "not sustained": "The field is not sustained, so it gets no chi2.",
    # One state at several degrees.
    "stopped": "Stopped by {reason}, during degree {degree}.",
    "forecast": "The run is shorter than a turnover, so it is a forecast. Each degree was followed "
    "from the same start, and the values are those of the end, at t = {end}.",
    "late forecast": "To test the run from its start, give its first checkpoint.",
    "turbulent": "The flow is turbulent, so each degree soon takes its own course. The values are "
    "means from t = {start:g} to {end:g}, and the errors include their sampling errors. A change "
    "of less than three of those may be chance: raise --duration to lower them.",
    "few turnovers": "The span is only {turnovers:.2g} turnover times, which is too short for a "
    "mean, or for its sampling error, to be trusted.",
    "dying at a degree": "At degree {degree} the magnetic energy fell to {left:.2g} of its first "
    "value. The dynamo may be dying there, so that column is no mean of a lasting state, and the "
    "errors do not hold.",
    "varying": "The state varies in time, so no degree can settle. Each was followed from the same "
    "start, and the values are means from t = {start:g} to {end:g}. They test this stretch of the "
    "run, and not its long-term means: for those, restart at a higher degree and compare with "
    "magdyn stats.",
    "unsettled": "Not settled within a time of {time:g}: degree {degrees}. The errors include the "
    "motion that is left. Raise --duration; if that does not help, the state is not steady at "
    "that degree.",
    "drag": "The drag of {drag:g} was kept on, so this is no Taylor state.",
    "viscosity": "The geostrophic viscosity was on, with c = {c:.3g} at degree {degree}.",
    "m_max": "resolution.m_max stayed at {m_max}, so the errors leave out the higher orders.",
    "degree only": "The errors are those of the degree. They leave out that of the time step.",
}


def sentence(remark: Remark) -> str:
    lists = {k: ", ".join(map(str, v)) for k, v in remark.facts.items() if isinstance(v, list)}
    return WORDS[remark.kind].format_map(remark.facts | lists)


def _worded(study: Callable[Arguments, dict[str, Any]]) -> Callable[Arguments, dict[str, Any]]:
    @functools.wraps(study)
    def worded(*arguments: Arguments.args, **options: Arguments.kwargs) -> dict[str, Any]:
        result = study(*arguments, **options)
        return result | {"notes": list(map(sentence, result["notes"]))}

    return worded


stats, converge = _worded(statistics.stats), _worded(converging.converge)
