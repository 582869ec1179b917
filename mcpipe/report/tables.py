"""Tables as content, before LaTeX, HTML, Markdown or the terminal gives them a form."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mcpipe.analysis.accuracy import Row
from mcpipe.analysis.efficiency import races
from mcpipe.core.grouping import grouped
from mcpipe.experiment import Exhibit, ReportOptions
from mcpipe.report.notes import gist, remarks
from mcpipe.report.numbers import Number, measured, with_interval
from mcpipe.report.races import race_titles, ranked
from mcpipe.store.schemas import HEADINGS

RANKING = ("mean", "variance", "seconds", "relative_efficiency", "coverage")
RULES = ("evaluations", "mean", "bias", "seconds")
INTERVAL = "interval"
Entry = Number | str


@dataclass(frozen=True)
class Line:
    row: Row
    entries: list[Entry]
    #: The letters of the notes that apply.
    marks: str

    @property
    def rank(self) -> str:
        return (
            "" if self.row["rank"] is None else f"{self.row['rank']}{'=' * bool(self.row['tied'])}"
        )

    @property
    def best(self) -> bool:
        return self.row["rank"] == 1


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    columns: list[str]
    headings: list[str]
    sections: list[tuple[str, list[Line]]]
    notes: dict[str, str]

    @property
    def lines(self) -> list[Line]:
        return [line for _, lines in self.sections for line in lines]

    @property
    def legend(self) -> str:
        text = "In brackets, the Monte Carlo standard error of the last digits."
        return text + " Ranks with = cannot be told apart from the first." * any(
            line.row["tied"] for line in self.lines
        )


def entry(row: Row, column: str) -> Entry:
    if column in ("relative_efficiency", INTERVAL):
        if (ratio := row["relative_efficiency"]) is None:
            return ""
        value, *ends = with_interval(
            ratio, row["relative_efficiency_low"], row["relative_efficiency_high"]
        )
        return value if column != INTERVAL else f"[{ends[0]}, {ends[1]}]" if ends else ""
    value, error = row[column], row.get(f"{column}_mcse")
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list):
        numbers = [measured(v, e) for v, e in zip(value, error or [None] * len(value), strict=True)]
        return (
            numbers[0]
            if len(numbers) == 1
            else ", ".join(map(str, numbers[:4])) + ", …" * (len(numbers) > 4)
        )
    if isinstance(value, int) or (column == "evaluations" and not error):
        return Number(f"{value:,.0f}")
    digits = (
        10 if column in ("mean", "exact") else 2 if column in ("bias", "rmse", "tail_index") else 4
    )
    return measured(value, error, digits)


def make_table(name: str, caption: str, rows: list[Row], wanted: Sequence[str]) -> Table:
    columns = [c for w in wanted for c in ([w, INTERVAL] if w == "relative_efficiency" else [w])]
    columns = [column for column in columns if any(entry(row, column) for row in rows)]
    names = HEADINGS | {INTERVAL: f"its {100 * rows[0]['level']:g}% CI"}
    if "cost" in (clocks := {row["clock"] for row in rows}):
        names["seconds"] = "cost" if len(clocks) == 1 else "time (s) or cost"
    names |= {"bias": "error"} if all(row["deterministic"] for row in rows) else {}
    letters: dict[str, str] = {}
    notes: dict[str, str] = {}

    def mark(row: Row, remark: str) -> str:
        cycle, place = divmod(len(letters), 26)
        letter = letters.setdefault(gist(row, remark), chr(ord("a") + place) + str(cycle or ""))
        notes.setdefault(letter, remark)
        return letter

    def line(row: Row) -> Line:
        marks = ",".join(mark(row, remark) for remark in remarks(row))
        return Line(row, [entry(row, column) for column in columns], marks)

    title = race_titles(rows)
    sections = [(title(race[0]), [line(row) for row in ranked(race)]) for race in races(rows)]
    return Table(name, caption, columns, [names[column] for column in columns], sections, notes)


def slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "-", text).strip("-")[:40]


class Names:
    """File names that differ, also where case does not count."""

    def __init__(self, reserved: Sequence[Exhibit]) -> None:
        self.taken = {exhibit.name.lower() for exhibit in reserved if exhibit.name}

    def new(self, *parts: str) -> str:
        name = stem = "-".join(filter(None, map(slug, parts)))
        number = 1
        while name.lower() in self.taken:
            number += 1
            name = f"{stem}-{number}"
        self.taken.add(name.lower())
        return name


def tables(rows: list[Row], options: ReportOptions) -> Iterator[Table]:
    """Make the tables: by default one per integrand, and one for its deterministic rules."""
    names = Names(options.tables)
    for exhibit in options.tables:
        chosen = [row for row in rows if exhibit.selects(row)]
        several = len({row["integrand"] for row in chosen}) > 1
        split = exhibit.kind == "auto" and not exhibit.name
        parts = (
            grouped(chosen, lambda r: (r["integrand"], r["deterministic"]))
            if split
            else {("", False): chosen}
        )
        for (integrand, _), part in parts.items():
            if not part:
                continue
            are_rules = all(row["deterministic"] for row in part)
            name = exhibit.name or names.new(
                "rules" if are_rules else "summary", integrand * several
            )
            columns = exhibit.columns or (RULES if are_rules else options.columns or _ranking(part))
            caption = exhibit.caption or options.captions.get(name) or _caption(part, are_rules)
            title = exhibit.title or options.titles.get(name)
            yield make_table(name, f"{title}. {caption}" if title else caption, part, columns)


def _ranking(rows: list[Row]) -> list[str]:
    """Without a baseline to divide by, the efficiency itself is shown."""
    has_ratio = any(row["relative_efficiency"] is not None for row in rows)
    columns = [c if has_ratio or c != "relative_efficiency" else "efficiency" for c in RANKING]
    return columns if all(row["n"] for row in rows) else ["evaluations", *columns]


def _caption(rows: list[Row], are_rules: bool) -> str:
    titles = list(dict.fromkeys(row["integrand_title"] for row in rows))
    where = f" on {titles[0]}" if len(titles) == 1 else ""
    if are_rules:
        return f"Deterministic rules{where}."
    baseline = next((f", relative to {row['baseline']}" for row in rows if row["baseline"]), "")
    replicates = max(row["replicates"] for row in rows)
    return (
        f"Estimators{where}, ranked by efficiency, 1 / (variance × time){baseline}. "
        f"{replicates:,} replicate{'s' * (replicates != 1)} each."
    )
