"""Labels that tell the cells of an experiment apart, by the settings and params that vary."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from mcpipe.core.grouping import grouped
from mcpipe.experiment import Cell, Method, Problem, as_json, brief, qualified

Named = TypeVar("Named", Method, Problem)


def labelled(cells: list[Cell]) -> list[Cell]:
    problems = _distinct({cell.problem: cell.problem.params for cell in cells})
    labels = {problem: (problem.name, new.label) for problem, new in problems.items()}
    for same in grouped(problems, labels.get).values():
        # A sweep over `f` or `over` gives one name to several integrals.
        if len({problem.formula for problem in same}) > 1:
            problems |= {p: replace(problems[p], label=p.formula, title=p.formula) for p in same}
    methods = _distinct({cell.method: cell.method.settings for cell in cells})
    return [replace(c, problem=problems[c.problem], method=methods[c.method]) for c in cells]


def _distinct(settings: Mapping[Named, Mapping[str, Any]]) -> dict[Named, Named]:
    result = {}
    for same in grouped(settings, lambda item: item.name).values():
        keys = dict.fromkeys(key for item in same for key in settings[item])
        varying = [k for k in keys if len({as_json(settings[i].get(k)) for i in same}) > 1]
        for item in same:
            own, label = settings[item], item.title
            filled = [key for key in own if f"{{{key}}}" in "".join(label.split("$")[::2])]
            for key in filled:
                label = label.replace(f"{{{key}}}", brief(own[key]))
            label = qualified(label, {k: own[k] for k in varying if k in own and k not in filled})
            result[item] = replace(item, label=label, title=item.name if filled else item.title)
    return result
