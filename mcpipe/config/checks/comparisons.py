"""Reading `compare`, which names one param and the values to compare."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mcpipe.core.identity import digest
from mcpipe.errors import Inapplicable, InputError
from mcpipe.experiment import Problem
from mcpipe.formulas import values
from mcpipe.integrands.comparison import Contrast, compared, contrasts, sorted_contrasts
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.simulation.steered import key_of

#: The keys of an integrand that describe one version of it, and so do not go with `compare`.
NOT_COMPARED = ("log_f", "levels", "conditional", "region")
#: The problems of one value of the param: one for each quantity.
Version = Sequence[tuple[Problem, Hints]]


def comparison_problems(
    entry: Mapping[str, Any], versions: Sequence[Version], common: bool
) -> list[tuple[Problem, Hints]]:
    name, listed = entry["compare"]
    labels = [f"{name}={values.as_written(value)}" for value in listed]
    by_version = [version[0][1] for version in versions]
    if len({digest(hints.integrand) for hints in by_version}) == 1:
        raise InputError(f'nothing uses the param "{name}".')
    try:
        integrand = compared([hints.integrand for hints in by_version], labels, common)
    except Inapplicable as error:
        raise InputError(str(error)) from None
    counts = len(versions[0]), len(versions)

    def problem(contrast: Contrast) -> Problem:
        own, first = (versions[i][contrast.quantity][0] for i in (contrast.version, 0))
        exact, where = own.exact, f"at {labels[contrast.version]}"
        if contrast.less_first:
            exact = None if exact is None or first.exact is None else exact - first.exact
            where += f", less the same at {labels[0]}"
        number = contrasts(*counts).index(contrast)
        label = f"{entry.get('label', own.name)}: {integrand.quantities[number].name}"
        return replace(
            own,
            title=label,
            label=label,
            formula=f"{own.formula}, {where}",
            typeset=None,
            integrand=integrand,
            exact=exact,
            event=None,
            quantity=number,
        )

    hints = _hints(integrand, by_version, labels)
    return [(problem(contrast), hints) for contrast in sorted_contrasts(*counts)]


def _hints(integrand: Integrand, by_version: Sequence[Hints], labels: Sequence[str]) -> Hints:
    """A function's controls and proposals are the first version's. A simulator's are each one's."""
    hints = replace(by_version[0], integrand=integrand, event=None)
    if integrand.simulators:
        controls = {
            f"{name} ({label})": replace(control, f=key_of(name, i, len(labels)))
            for i, (label, own) in enumerate(zip(labels, by_version, strict=True))
            for name, control in own.controls.items()
        }
        return replace(hints, controls=controls)
    if integrand.variables == by_version[0].integrand.variables:
        return hints
    return replace(hints, controls={}, proposals={}, read_control=_refuse, read_proposal=_refuse)


def _refuse(*_: Any) -> Any:
    raise Inapplicable("the versions that are compared do not share their variables.")
