"""Arranging the summary's rows for a reader, and saying in words what they show."""

import json
from collections import Counter
from collections.abc import Callable, Iterable

from mcpipe.analysis.accuracy import Row
from mcpipe.analysis.efficiency import races
from mcpipe.core.grouping import grouped
from mcpipe.experiment import brief
from mcpipe.report.numbers import duration, with_interval


def by_problem(rows: Iterable[Row]) -> list[list[Row]]:
    return list(grouped(rows, lambda row: (row["integrand"], row["integrand_label"])).values())


def variables_of(row: Row) -> Row:
    """All that a sweep can vary: the params, the settings, the size and the seed."""
    sizes = {key: row[key] for key in ("n", "budget", "tolerance", "seed") if row[key] is not None}
    return json.loads(row["params"]) | json.loads(row["settings"]) | sizes


def ranked(race: list[Row]) -> list[Row]:
    return sorted(race, key=lambda row: (row["rank"] is None, row["rank"], row["status"] != "ok"))


def effort(row: Row) -> float:
    return row["n"] or row["budget"] or 1 / row["tolerance"]


def main_races(rows: Iterable[Row]) -> list[list[Row]]:
    """For each problem, its race of the largest size and the first seed."""
    return [max(races(problem), key=lambda race: effort(race[0])) for problem in by_problem(rows)]


def definition(row: Row) -> str:
    params = (f"{name} = {brief(value)}" for name, value in json.loads(row["params"]).items())
    return "; ".join([row["formula"], *params])


def true_value(row: Row) -> str:
    """Write the true value to the digits that are sure."""
    is_sharp = (row["exact_error"] or 0) <= 1e-10 * abs(row["exact"])
    return f"{row['exact']:.{10 if is_sharp else 5}g}"


def size_of(row: Row) -> str:
    if row["n"] is not None:
        return f"n = {row['n']:,}"
    if row["tolerance"] is not None:
        return f"tolerance {row['tolerance']:g}"
    return (
        f"budget {row['budget']:g}"
        if row["clock"] == "cost"
        else f"budget {duration(row['budget'])}"
    )


def race_titles(rows: list[Row]) -> Callable[[Row], str]:
    """Names a row's race, with the seed and the clock only if these vary."""
    alike = grouped(rows, lambda row: f"{row['integrand_label']}, {size_of(row)}")
    varying = {
        title: [k for k in ("seed", "clock") if len({row[k] for row in same}) > 1]
        for title, same in alike.items()
    }

    def title(row: Row) -> str:
        start = f"{row['integrand_label']}, {size_of(row)}"
        return ", ".join([start, *(f"{key} {row[key]}" for key in varying[start])])

    return title


def _least_error(race: list[Row]) -> Row | None:
    """The winner where deterministic rules, and not two random estimators, are the contest."""
    rules = [row for row in race if row["deterministic"] and row["rmse"] is not None]
    leaders = [row for row in race if row["rank"]]
    if not rules or len(leaders) > 1:
        return None
    return min([*rules, *leaders], key=lambda row: row["rmse"])


def finding(race: list[Row]) -> str:
    """Who wins, by what factor, and how sure that is."""
    leaders = [row for row in ranked(race) if row["rank"]]
    where = f"{race[0]['integrand_label']} at {size_of(race[0])}"
    if closest := _least_error(race):
        return f"On {where}, {closest['label']} has the least error: {closest['rmse']:.2g}."
    if not leaders:
        return f"On {where}, no estimator has a variance that can be trusted, so none is ranked."
    best, ratio = leaders[0], leaders[0]["relative_efficiency"]
    if len(leaders) == 1 and ratio in (None, 1):
        return f"On {where}, {best['label']} is the only ranked estimator."
    sentence = f"On {where}, {best['label']} {'seems' if best['tied'] else 'is'} the most efficient"
    if best["sd"] == 0:
        sentence += ": it has zero variance"
    elif ratio is not None and best["baseline"] != best["label"]:
        factor, *ends = with_interval(
            ratio, best["relative_efficiency_low"], best["relative_efficiency_high"]
        )
        sentence += f": {factor} times as efficient as {best['baseline']}"
        sentence += f" ({100 * best['level']:g}% interval {ends[0]} to {ends[1]})" if ends else ""
    if tied := [row["label"] for row in leaders[1:] if row["tied"]]:
        more = f" and {len(tied) - 3} more" if len(tied) > 3 else ""
        sentence += f". It cannot be told apart from {', '.join(tied[:3])}{more}"
    return f"{sentence}."


def findings(rows: list[Row]) -> list[str]:
    """The headline first. With several problems it is a tally, and each one's finding follows."""
    mains = main_races(rows)
    contests = [race for race in mains if any(row["rank"] == 2 for row in race)]
    winners = Counter(row["label"] for race in contests for row in race if row["rank"] == 1)
    merit = "is the most efficient"
    if not winners:
        winners = Counter(row["label"] for row in map(_least_error, mains) if row)
        merit = "has the least error"
    if len(mains) == 1 or not winners:
        return [finding(race) for race in mains]
    (label, wins), *others = winners.most_common(3)
    tally = f"{label} {merit} on {wins} of the {len(mains)} problems"
    tally += "".join(f", {other} on {count}" for other, count in others)
    if ties := sum(any(row["tied"] for row in race) for race in mains):
        tally += f". On {ties} of them the leaders cannot be told apart"
    return [f"{tally}.", *map(finding, mains)]
