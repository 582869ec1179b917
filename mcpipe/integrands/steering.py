"""Turning a simulation into an integrand on the unit cube."""

from collections.abc import Sequence
from dataclasses import replace

from mcpipe.errors import Inapplicable, SamplingError
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.simulation.coordinates import NO_COORDINATES, coordinates_for
from mcpipe.integrands.simulation.simulator import Simulator
from mcpipe.integrands.simulation.steered import Steered
from mcpipe.integrands.simulation.stream_survey import StreamSurvey, surveyed


def steered(integrand: Integrand, on_cube: bool = True, by_run: bool = False) -> Integrand:
    """Unless it is `on_cube`, its streams are told apart but all draws are pseudo-random.

    With `by_run`, a batch simulator is called for one run at a time. What an integrand is already
    in either respect, it stays.
    """
    f = integrand.f
    assert isinstance(f, Simulator | Steered)
    common = True
    if isinstance(f, Steered):
        on_cube, by_run, common = on_cube or f.is_on_cube, by_run or f.by_run, f.common
    function = steered_function(integrand.simulators, f.required, common, on_cube, by_run)
    return replace(integrand, f=function, variables=function.coordinates.variables)


def steered_function(
    simulators: Sequence[Simulator],
    required: tuple[str, ...],
    common: bool,
    on_cube: bool = False,
    by_run: bool = False,
) -> Steered:
    surveys = [_survey(simulator, by_run) for simulator in simulators]
    if any(survey.owners is None for survey in surveys):
        surveys = [_survey(simulator, by_run=True) for simulator in simulators]
    coordinates = coordinates_for(surveys, common) if on_cube else NO_COORDINATES
    return Steered(tuple(simulators), required, tuple(surveys), coordinates, common)


def _survey(simulator: Simulator, by_run: bool) -> StreamSurvey:
    try:
        survey = surveyed(simulator, by_run)
    except SamplingError as error:
        raise Inapplicable(str(error)) from None
    if survey.obstacle:
        raise Inapplicable(survey.obstacle)
    return survey
