"""What the command prints. Tables fit 80 columns."""

import textwrap
from collections.abc import Mapping, Sequence

from rich.cells import cell_len, chop_cells

from mcpipe.analysis.accuracy import Row
from mcpipe.analysis.efficiency import races
from mcpipe.experiment import Experiment
from mcpipe.report.markup import printable, to_text
from mcpipe.report.notes import notes
from mcpipe.report.numbers import Number, duration, measured
from mcpipe.report.races import findings, main_races, race_titles, ranked, size_of
from mcpipe.report.tables import INTERVAL, Line, entry
from mcpipe.store.results import Results
from mcpipe.store.upkeep import StoredCell

WIDTH = 80
_MOST_ROWS = 60
_MOST_NOTES = 12


def _grid(rows: Sequence[Sequence[str] | str], left: int) -> list[str]:
    """Right-aligned columns, but for column `left`, which wraps. A lone string is a heading."""
    cells = [row for row in rows if not isinstance(row, str)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    widths[left] = max(
        10, min(widths[left], WIDTH - sum(widths) + widths[left] - 2 * (len(widths) - 1))
    )
    lines = []
    for row in rows:
        if isinstance(row, str):
            lines += textwrap.wrap(row, WIDTH)
            continue
        words = textwrap.wrap(row[left], widths[left]) or [""]
        first, *more = (part for word in words for part in chop_cells(word, widths[left]) or [""])
        padded = [
            " " * (width - cell_len(text)) + text for text, width in zip(row, widths, strict=True)
        ]
        padded[left] = first + " " * (widths[left] - cell_len(first))
        lines.append("  ".join(padded).rstrip())
        lines += [" " * (sum(widths[:left]) + 2 * left) + part for part in more]
    return lines


def _cells(row: Row) -> list[str]:
    def typed(column: str) -> str:
        return e.typed if isinstance(e := entry(row, column), Number) else e

    label = to_text(row["label"]) + " !" * bool(row["warnings"] or row["failures"])
    if row["status"] != "ok":
        return ["", label, row["status"], "", "", ""]
    time = (
        measured(row["seconds"], digits=3).typed
        if row["clock"] == "cost"
        else duration(row["seconds"])
    )
    if row["deterministic"]:
        error = "" if row["bias"] is None else f"error {row['bias']:.1e}"
        return ["", label, typed("mean"), "", time, error]
    low, ratio = row["relative_efficiency_low"], typed("relative_efficiency")
    if typed(INTERVAL):
        span = f"{ratio} {typed(INTERVAL)}"
        ratio = span if 1e-3 < low < 1e4 else f"{row['relative_efficiency']:.1e}"
    variance = (
        "" if row["variance"] is None else f"{row['variance']:.2e}" if row["variance"] else "0"
    )
    return [Line(row, [], "").rank, label, typed("mean"), variance, time, ratio]


def as_text(results: Results) -> str:
    rows = results.summary.to_pylist()
    shown, title = races(rows) if len(rows) <= _MOST_ROWS else main_races(rows), race_titles(rows)
    unit = "cost" if all(row["clock"] == "cost" for row in rows) else "time"
    table: list[Sequence[str] | str] = [
        ["", "estimator", "estimate", "variance", unit, "rel. efficiency"]
    ]
    count = 0
    for race in shown:
        if listed := ranked(race)[: _MOST_ROWS - count]:
            exact = race[0]["exact"]
            truth = "" if exact is None else f" (true value {exact:.7g})"
            table += [to_text(title(race[0])) + truth, *map(_cells, listed)]
            count += len(listed)
    lines = _grid(table, left=1)
    if count < len(rows):
        lines.append(f"... and {len(rows) - count:,} more cells in summary.csv.")
    remarked = notes(rows)
    for note in remarked[:_MOST_NOTES]:
        names, first, *frames = note.split("\n")
        lines += ["", *textwrap.wrap(f"! {names}", WIDTH, subsequent_indent="  ")]
        lines += textwrap.wrap(
            first,
            WIDTH,
            initial_indent="  ",
            subsequent_indent="  ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        lines += [f"  {frame}" for frame in frames]
    if len(remarked) > _MOST_NOTES:
        lines.append(f"... and {len(remarked) - _MOST_NOTES:,} more notes in summary.csv.")
    return "\n".join([*lines, "", *textwrap.wrap(to_text(findings(rows)[0]), WIDTH)])


def show_results(results: Results, experiment: Experiment) -> None:
    made = (
        "summary.csv, summary.parquet"
        if experiment.stage == "run"
        else "report.html, report.tex, figures/, tables/"
    )
    print(f"{as_text(results)}\n\nIn {printable(str(experiment.folder))}:\n  {made}")


def show_plan(
    experiment: Experiment,
    stored: Mapping[str, int],
    seconds: Mapping[str, float],
    unfinished: Mapping[str, tuple[str, str]],
    workers: int,
) -> None:
    table: list[Sequence[str]] = [["cell", "size", "stored", "forecast"]]
    reasons: dict[str, None] = {}
    for cell in experiment.cells[:200]:
        status, reason = unfinished.get(cell.key, ("skipped", cell.method.skipped))
        name = to_text(f"{cell.method.label} on {cell.problem.label}")
        reasons |= {f"{name}: {printable(reason)}": None} if reason else {}
        time = status if reason else duration(seconds[cell.key]) if cell.key in seconds else "done"
        size = size_of(cell.identity() | {"clock": cell.clock})
        table.append([name, size, f"{stored.get(cell.key, 0):,}/{cell.replicates:,}", time])
    total = sum(seconds.values())
    parallel = f", or {duration(total / workers)} with {workers} workers" if workers > 1 else ""
    done = sum(stored.get(cell.key, 0) >= cell.replicates for cell in experiment.cells)
    print(*_grid(table, left=0), *(textwrap.fill(reason, WIDTH) for reason in reasons), sep="\n")
    print(f"\n{printable(experiment.name)}: {len(experiment.cells):,} cells, {done:,} stored.")
    print(f"Forecast: {duration(total)} of sampling on one core{parallel}.")


def show_store(cells: Sequence[StoredCell]) -> None:
    table: list[Sequence[str]] = [["key", "cell", "size", "replicates", "used"]]
    for item in cells:
        first = item.first
        problem = ": ".join(filter(None, [first["integrand"], first["quantity"]]))
        name = to_text(f"{first['label']} on {problem}, seed {first['seed']}")
        size = size_of(first | {"clock": "cost"})
        table.append(
            [item.key[:8], name, size, f"{item.replicates:,}", "yes" if item.is_used else "no"]
        )
    print(*_grid(table, left=1) if cells else (), sep="\n")
    print(f"{len(cells):,} cells, {sum(item.size for item in cells) / 1e6:.1f} MB.")
