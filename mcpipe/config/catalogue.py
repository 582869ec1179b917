"""Finding experiments and catalogue entries: the user's folders first, then the packaged ones."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from mcpipe.config.yaml_reader import Document, load_file
from mcpipe.errors import InputError, suggestion
from mcpipe.formulas.values import matching
from mcpipe.integrands.user_code.sources import PACKAGE

#: A wheel has conf/ and experiments/ inside the package, and a checkout has them beside it.
PACKAGED = PACKAGE if (PACKAGE / "conf").is_dir() else PACKAGE.parent
#: The user's folders of config, the first of which prevails.
Conf = tuple[Path, ...]
_WITHIN_CONF = {"experiments": "experiment", "defaults": "."}
ENDINGS = (".yaml", ".yml")
#: The name of the file that every experiment starts from.
DEFAULTS = "mcpipe"
#: Experiments may be in subfolders. The limit keeps a stray large tree from being searched.
_MAX_FOLDER_DEPTH = 4


def usual_conf() -> Conf:
    return (Path("conf").absolute(),)


def is_packaged(path: Path) -> bool:
    return path.is_relative_to(PACKAGED / "conf")


def folders(kind: str, conf: Conf | None = None) -> list[Path]:
    """Where the files of one kind are: the packaged folder, then the user's."""
    roots = (PACKAGED / "conf", *reversed(conf or usual_conf()))
    found = [root / _WITHIN_CONF.get(kind, kind) for root in roots]
    if kind == "experiments":
        found = [PACKAGED / "experiments", *found, Path("experiments").absolute()]
    return list(dict.fromkeys(found))


def files(kind: str, conf: Conf | None = None) -> dict[str, list[Path]]:
    """By name, the files of one kind. An experiment's name includes its subfolders."""
    found: dict[str, list[Path]] = {}
    for folder in folders(kind, conf):
        for depth in range(1, 1 + (_MAX_FOLDER_DEPTH if kind == "experiments" else 1)):
            for path in sorted(folder.glob("/".join(["[!.]*"] * depth))):
                if path.suffix.lower() in ENDINGS:
                    name = path.relative_to(folder).with_suffix("").as_posix()
                    found.setdefault(name, []).append(path)
    return found


def paths_of(kind: str, name: str, conf: Conf | None = None) -> list[Path]:
    known = files(kind, conf)
    paths = known.get(matching(name, known) or "", [])
    if len({path.parent for path in paths}) < len(paths):
        raise InputError(f"{paths[-2]} and {paths[-1].name} have the same name. Keep one.")
    return paths


def without_ending(name: str) -> str:
    return name.removesuffix(".yaml").removesuffix(".yml")


def find_experiment(name: str, conf: Conf | None = None) -> tuple[Path, str]:
    """Find an experiment by its name or by the path of its file, and name its results."""
    path = Path(name).expanduser()
    with suppress(OSError):
        spellings = [path] if path.suffix else []
        spellings += [Path(f"{path}{ending}") for ending in ENDINGS]
        by_name = paths_of("experiments", without_ending(name), conf)[-1:]
        is_path = path.suffix or len(path.parts) > 1
        order = [*spellings, *by_name, path] if is_path else [*by_name, *spellings, path]
        if found := next((candidate for candidate in order if candidate.is_file()), None):
            subfolders = path.parts[:-1] if found in by_name else ()
            return found.absolute(), "/".join([*subfolders, found.stem])
    raise InputError(
        f'experiment: there is no "{name}", as a file or in ./experiments. '
        + suggestion(path.stem, files("experiments", conf))
    )


def load_entry(kind: str, path: Path) -> Document:
    return unwrapped(load_file(path), kind, path.stem)


def unwrapped(document: Document, kind: str, name: str) -> Document:
    """Strip `integrands:` and `NAME:` from a definition that was cut from an experiment."""
    for wrapper in (kind, name):
        if list(document.data) == [wrapper] and isinstance(document.data[wrapper], dict):
            origins = {key[1:]: origin for key, origin in document.origins.items() if key}
            document = Document(document.data[wrapper], origins, document.mistakes)
    return document


def descriptions(kind: str, conf: Conf | None = None) -> dict[str, str]:
    lines: dict[str, Any] = {}
    for name, paths in sorted(files(kind, conf).items()):
        try:
            entries = [load_entry(kind, path).data for path in reversed(paths)]
            lines[name] = next((e["description"] for e in entries if e.get("description")), "")
        except InputError:
            lines[name] = "(this file has a mistake; use it to see which)"
    return {name: " ".join(str(line).split()) for name, line in lines.items()}
