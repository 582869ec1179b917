"""Finding experiments and catalogue entries: the user's folders first, then the packaged ones."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from mcpipe.config.files.documents import Document, load_file
from mcpipe.errors import InputError, suggestion
from mcpipe.integrands.user_code.sources import PACKAGE
from mcpipe.values import matching

#: A wheel has conf/ and experiments/ inside the package, and a checkout has them beside it.
PACKAGED = PACKAGE if (PACKAGE / "conf").is_dir() else PACKAGE.parent
_FOLDERS = {"experiments": "experiments", "estimators": "conf/estimators"}
_FOLDERS |= {"integrands": "conf/integrands", "defaults": "conf"}


def files(kind: str) -> dict[str, list[Path]]:
    """By name, the files of one kind: the packaged one, then the user's."""
    found: dict[str, list[Path]] = {}
    for root in dict.fromkeys((PACKAGED, Path.cwd())):
        for path in sorted((root / _FOLDERS[kind]).glob("[!.]*")):
            if path.suffix.lower() in (".yaml", ".yml"):
                found.setdefault(path.stem, []).append(path)
    return found


def paths_of(kind: str, name: str) -> list[Path]:
    known = files(kind)
    paths = known.get(matching(name, known) or "", [])
    if len({path.parent for path in paths}) < len(paths):
        raise InputError(f"{paths[-2]} and {paths[-1].name} have the same name. Keep one.")
    return paths


def find_experiment(name: str) -> Path:
    """Find an experiment by its name, or by the path of its file."""
    path = Path(name).expanduser()
    with suppress(OSError):
        spellings = [path] if path.suffix else []
        spellings += [Path(f"{path}{ending}") for ending in (".yaml", ".yml")]
        by_name = paths_of("experiments", name.removesuffix(".yaml").removesuffix(".yml"))
        order = [*spellings, *by_name[-1:]] if path.suffix else [*by_name[-1:], *spellings, path]
        if found := next((candidate for candidate in order if candidate.is_file()), None):
            return found.absolute()
    raise InputError(
        f'experiment: there is no "{name}", as a file or in ./experiments. '
        + suggestion(path.stem, files("experiments"))
    )


def load_entry(kind: str, path: Path) -> Document:
    """A file holds the definition itself, or that under its name, as cut from an experiment."""
    document = load_file(path)
    for wrapper in (kind, path.stem):
        if list(document.data) == [wrapper] and isinstance(document.data[wrapper], dict):
            origins = {key[1:]: origin for key, origin in document.origins.items() if key}
            document = Document(document.data[wrapper], origins, document.flaws)
    return document


def descriptions(kind: str) -> dict[str, str]:
    lines: dict[str, Any] = {}
    for name, paths in sorted(files(kind).items()):
        try:
            entries = [load_entry(kind, path).data for path in reversed(paths)]
            lines[name] = next((e["description"] for e in entries if e.get("description")), "")
        except InputError:
            lines[name] = "(this file has a mistake; use it to see which)"
    return {name: " ".join(str(line).split()) for name, line in lines.items()}
