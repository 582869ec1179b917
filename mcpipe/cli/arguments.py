"""Reading the command line's flags. They are Hydra's, with a few of mcpipe's own."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from mcpipe.config import catalogue
from mcpipe.config.composing.composer import Composer
from mcpipe.config.composing.overrides import SOURCE, is_hydras
from mcpipe.errors import InputError, suggestion

_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
#: Flags whose value may be left out, each with its values. The first of those is the default.
_OPTIONAL = dict.fromkeys(("--cfg", "-c"), ("job", "hydra", "all")) | dict.fromkeys(
    ("--info", "-i"), _TOPICS
)


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{SOURCE}: {message}.")


def parser() -> ArgumentParser:
    found = _Parser("mcpipe", add_help=False, allow_abbrev=False)
    switches = {
        ("--help", "-h"): "list the experiments, estimators and integrands",
        ("--hydra-help",): "show Hydra's flags and groups",
        ("--version",): "show mcpipe's version",
        ("--multirun", "-m"): "sweep over the comma-separated values",
        ("--run", "-r"): "run one job",
        ("--resolve",): "with --cfg, resolve Hydra's own interpolations too",
        ("--shell-completion", "-sc"): 'set up completion: eval "$(mcpipe -sc install=bash)"',
        ("--yes",): SUPPRESS,
    }
    for names, text in switches.items():
        found.add_argument(*names, action="store_true", help=text)
    found.add_argument("--cfg", "-c", choices=_OPTIONAL["-c"], help="print a config, and stop")
    found.add_argument("--package", "-p", help="with --cfg, print only this part")
    found.add_argument("--info", "-i", choices=_TOPICS, help="show how the config is composed")
    found.add_argument("--config-name", "-cn", help="start from this file")
    found.add_argument("--config-path", "-cp", help="a folder in place of ./conf")
    found.add_argument("--config-dir", "-cd", help="a folder in addition to ./conf")
    found.add_argument("overrides", nargs="*", help="key=value, or group=option")
    return found


def flag_names() -> list[str]:
    return [name for name in parser()._option_string_actions if name != "--yes"]


def read(arguments: Sequence[str]) -> tuple[Namespace, list[str]]:
    """Give the flags, and the other words."""
    spelled, known = [], [*flag_names(), "--yes"]
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=False):
        if argument.startswith("-") and (name := argument.partition("=")[0]) not in known:
            hint = f"{suggestion(name, flag_names())} Keys take no dashes: {name.lstrip('-')}=..."
            if name == "--experimental-rerun":
                hint = "To run a config again, give +experiment=results/NAME/config.yaml."
            raise InputError(f"{SOURCE}: {argument} is not a flag. {hint}")
        is_bare = argument in _OPTIONAL and not following.replace("-", "_", 1).isidentifier()
        is_bare = is_bare or (argument in _OPTIONAL and following.startswith("-"))
        spelled += [argument, _OPTIONAL[argument][0]] if is_bare else [argument]
    flags = parser().parse_intermixed_args(spelled)
    if (flags.package or flags.resolve) and not flags.cfg:
        raise InputError(f"{SOURCE}: --package and --resolve go with --cfg.")
    if flags.run and flags.multirun:
        raise InputError(f"{SOURCE}: give --run or --multirun, not both.")
    return flags, flags.overrides


def composer(flags: Namespace, words: Sequence[str]) -> Composer:
    for flag, folder in (("--config-path", flags.config_path), ("--config-dir", flags.config_dir)):
        if folder is not None and not Path(folder).expanduser().is_dir():
            raise InputError(f"{flag}: there is no folder {folder}.")
    given = (flags.config_path or catalogue.usual_conf()[0], flags.config_dir)
    conf = tuple(Path(folder).expanduser().absolute() for folder in given if folder)
    name = flags.config_name
    has_own = flags.config_path and not any(
        (conf[0] / f"mcpipe{e}").is_file() for e in catalogue.ENDINGS
    )
    if name is None and has_own and (conf[0] / "config.yaml").is_file():
        name = "config"
    return Composer(SOURCE, conf, name, list(filter(is_hydras, words)))
