"""Labels, titles and definitions for a reader. The stored columns keep the names of the config."""

import json
import re
from collections.abc import Iterator

from mcpipe.analysis.accuracy import Row
from mcpipe.core.grouping import grouped
from mcpipe.experiment import ReportOptions, brief
from mcpipe.report.markup import pieces, to_text
from mcpipe.report.races import by_problem, true_value

_NAMES = {
    **{name: name.title() for name in ("sobol", "halton", "gauss", "simpson")},
    **{name: name.title() for name in ("legendre", "laguerre", "hermite")},
    "adaptive_quadrature": "adaptive quadrature",
    "chebyshev1": "Chebyshev, first kind",
    "chebyshev2": "Chebyshev, second kind",
    "control_variates": "control variates",
    "cross_entropy": "cross-entropy",
    "hit_or_miss": "hit-or-miss",
    "importance": "importance sampling",
    "latin_hypercube": "Latin hypercube",
    "lattice_subspace": "lattice on the gradient's axes",
    "newton_cotes": "Newton–Cotes",
    "neyman": "Neyman allocation",
    "sobol_rotation": "rotated Sobol",
    "sobol_vegas": "Sobol with VEGAS",
    "subset": "subset simulation",
    "two_stage": "two-stage",
    "vegas": "VEGAS",
}
#: How a setting reads after an estimator's name. Any other reads "key = value".
_PHRASES = {
    **{key: f"{{}} {key}" for key in ("strata", "nodes", "panels", "scrambles", "points")},
    **{key: f"{key} {{}}" for key in ("proposal", "degree", "order", "weight")},
    "rule": "{} rule",
    "family": "{}",
    "coefficients": "c = {}",
}
#: The characters that fit on about one line.
_LONGEST_TITLE = 70


def readable(rows: list[Row]) -> list[Row]:
    """Put the labels and titles of the summary's rows in plain words."""
    labels = {row["label"]: _estimator(row) for row in rows}
    if len(set(labels.values())) < len(labels):
        labels = {label: label for label in labels}
    return [
        row
        | {
            "label": labels[row["label"]],
            "baseline": labels.get(row["baseline"], row["baseline"]),
            "estimator_title": _NAMES.get(row["estimator_title"], row["estimator_title"]),
            **_integrand(row),
        }
        for row in rows
    ]


def qualified(title: str, settings: Row) -> str:
    def phrase(key: str, value: str) -> str:
        value = _NAMES.get(value, value)
        return _PHRASES[key].format(value) if key in _PHRASES else f"{key} = {value}"

    phrases = (phrase(key, brief(value)) for key, value in settings.items())
    return ", ".join([_NAMES.get(title, title), *phrases])


def _split(label: str, known: Row) -> tuple[str, Row]:
    """Split a stored label into its title, and the settings or params in brackets after that."""
    for opening in re.finditer(r" \(", label):
        inside = label[opening.end() : -1]
        found = {k: v for k, v in known.items() if f", {k}={brief(v)}, " in f", {inside}, "}
        if found and len(inside) == len(", ".join(f"{k}={brief(v)}" for k, v in found.items())):
            return label[: opening.start()], found
    return label, {}


def _estimator(row: Row) -> str:
    return qualified(*_split(row["label"], json.loads(row["settings"])))


def _integrand(row: Row) -> Row:
    """Title an integrand, by its formula if it has no name, with the values of its params."""
    params, title = json.loads(row["params"]), row["integrand_title"]
    _, varying = _split(row["integrand_label"], params)
    if title in ("f", row["formula"]):
        is_short = row["typeset"] and len(to_text(row["typeset"])) <= _LONGEST_TITLE
        distributions = re.findall(r"(?:where|;) (\w+ ~ [^;]*)", row["formula"])
        title = row["formula"]
        if is_short:
            title = ", ".join([row["typeset"], *distributions]).replace(" ~ ", " ∼ ")
    elif title.startswith("f: "):
        title = title.removeprefix("f: ")
    symbols = " ".join(piece.tex for piece in pieces(title) if not isinstance(piece, str))
    mentioned = set(re.findall(r"[A-Za-z]+", symbols)) - set(varying)
    fixed = {k: v for k, v in params.items() if k in mentioned and not isinstance(v, list)}

    def with_values(start: str, values: Row) -> str:
        return ", ".join([start, *(f"{key} = {brief(value)}" for key, value in values.items())])

    title = with_values(title, fixed)
    return {"integrand_title": title, "integrand_label": with_values(title, varying)}


def heading(rows: list[Row], options: ReportOptions) -> tuple[str, str | None]:
    """Give the report's title, and its description unless that has become the title."""
    description = options.description
    if options.title:
        return options.title, description
    if description and len(description) <= _LONGEST_TITLE:
        return description.removesuffix("."), None
    titles = {row["integrand_title"] for row in rows}
    title = f"Estimating {titles.pop()}" if len(titles) == 1 else "Monte Carlo estimates"
    return title, description


def statements(rows: list[Row]) -> Iterator[tuple[str, str]]:
    """Yield each integrand's title, and a definition of it and of its controls and proposals."""
    for (title, _), own in grouped(rows, lambda r: (r["integrand_title"], r["formula"])).items():
        first, problems = own[0], by_problem(own)
        body, _, clauses = first["formula"].partition(", where ")
        kept = [c for c in clauses.split("; ") if c and not (first["typeset"] and " in [" in c)]
        every = [json.loads(problem[0]["params"]) for problem in problems]
        for name in every[0]:
            values = dict.fromkeys(brief(params.get(name)) for params in every)
            kept.append(f"{name} = {', '.join(values)}")
        where = f", where {'; '.join(kept)}".replace(" ~ ", " ∼ ") if kept else ""
        # A label that is mathematics alone says it already.
        is_said = first["typeset"] and not where and len(pieces(title)) == 1 and title[0] == "$"
        sentences = [] if is_said else [f"This is {first['typeset'] or body}{where}."]
        if first["integrand_description"] and not is_said:
            sentences.insert(0, first["integrand_description"])
        if len(problems) == 1 and first["exact"] is not None:
            by = ", by quadrature" * (first["exact_error"] is not None)
            sentences.append(f"The true value is {true_value(first)}{by}.")
        sentences += dict.fromkeys(text for row in own for text in row["definitions"] or ())
        yield title, " ".join(sentences)
