"""Tab completion. Hydra's scripts for bash, zsh and fish call back here for the words."""

import os
from collections.abc import Iterable
from contextlib import suppress

from mcpipe.cli import arguments
from mcpipe.config.checks.reports import REPORT
from mcpipe.config.composing import hydra_internals
from mcpipe.config.composing.composer import Composer
from mcpipe.config.composing.overrides import SOURCE, sweep
from mcpipe.config.composing.search import SearchPath
from mcpipe.config.schema import CHOICES, INTEGRAND, SCHEMA
from mcpipe.errors import InputError
from mcpipe.estimators import registry

_SHELLS = ("bash", "zsh", "fish")


def perform(composer: Composer, words: list[str]) -> None:
    action, _, shell = "".join(words).partition("=")
    if action not in ("install", "uninstall", "query") or shell not in _SHELLS:
        raise InputError(
            f"{SOURCE}: -sc takes install=SHELL or uninstall=SHELL, for bash, zsh or fish."
        )
    if action != "query":
        hydra_internals.set_up_completion(SearchPath(composer.conf), words[0])
        return
    line = os.environ.get("COMP_LINE", "")
    line = line[: int(os.environ.get("COMP_POINT") or len(line))]
    print(*completions(line.split(" ")[1:] or [""]), sep="\n" if shell == "fish" else " ")


def completions(typed: list[str]) -> list[str]:
    """Give the ways to complete the last of the words."""
    *before, word = typed
    with suppress(InputError):
        flags, words = arguments.read(list(filter(None, before)))
        composer = arguments.composer(flags, words)
        if word.startswith("-"):
            return sorted(name for name in arguments.flag_names() if name.startswith(word))
        key, equals, value = (bare := word.lstrip("+~")).partition("=")
        if equals:
            done = bare[: len(bare) - len(value.rpartition(",")[2].lstrip("["))]
            found: Iterable[str] = (
                done + name for name in CHOICES.get(key) or composer.options(key)
            )
        else:
            found = _keys(key.split(".")[:-1], composer, words)
        return sorted({word.removesuffix(bare) + each for each in found if each.startswith(bare)})
    return []


def _keys(path: list[str], composer: Composer, words: list[str]) -> list[str]:
    """A key ends in = if it takes a value, and in a dot if there are keys below it."""
    sections = ("integrands", "estimators", "report")
    if not path:
        names = {"experiment", *SCHEMA, *SearchPath(composer.conf).subgroups("")}
        return [name + ("." if name in sections else "=") for name in names]
    own: dict[str, dict[str, object]] = {}
    with suppress(InputError):
        found = composer.raw_configs(sweep([w for w in words if "=" in w], True)[0])[0].data.get(
            path[0]
        )
        own = found if isinstance(found, dict) else {}
    match path:
        case ["report"]:
            keys = [f"{key}=" for key in REPORT]
        case ["integrands" | "estimators" as kind]:
            keys = [f"{name}." for name in (*own, *composer.options(kind[:-1]))]
        case ["integrands", _]:
            keys = [f"{key}=" for key in INTEGRAND]
        case ["estimators", name]:
            schemas, method = registry.schemas(), str((own.get(name) or {}).get("method", name))
            keys = [f"{key}=" for key in ("label", *schemas.get(method, schemas["plain"]))]
        case _:
            keys = []
    return [".".join([*path, key]) for key in keys]
