"""A draft: a job's config as its layers have left it, before it is checked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mcpipe.config import catalogue, layers
from mcpipe.config.documents import Document
from mcpipe.config.places import KeyPath, Place
from mcpipe.config.schema import INLINE


@dataclass(frozen=True)
class Override:
    """A value for one key, from the command line or a keyword. `typed` is the former's text."""

    path: tuple[str, ...]
    value: Any
    typed: str = ""

    def as_layer(self) -> Any:
        layer = self.value
        for key in reversed(self.path):
            layer = {key: layer}
        return layer


@dataclass(frozen=True)
class Draft:
    """`file` is its experiment's, and `name` what its results are called by default.

    `hydra` is a config that holds Hydra's own settings. `helpers` are the keys that served only
    for interpolation, and `number` is the job's place in its sweep.
    """

    conf: catalogue.Conf
    data: dict[str, Any] = field(default_factory=dict)
    origins: dict[KeyPath, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    file: Path | None = None
    name: str = "adhoc"
    overridden: frozenset[str] = frozenset()
    hydra: Any = None
    helpers: dict[str, Any] = field(default_factory=dict)
    number: int = 0

    @property
    def place(self) -> Place:
        return Place(self.origins, self.problems)

    def under(self, document: Document) -> "Draft":
        """Give the draft with one more layer on top."""
        origins, problems = self.origins | document.origins, [*self.problems, *document.flaws]
        top = layers.sized(layers.with_calls(document.data), Place(origins, problems))
        inline = {key: top[key] for key in INLINE if key in top}
        if inline and (name := layers.sole_integrand(self.data, top)):
            own = {
                path: at for path, at in document.origins.items() if set(path[:1]) <= set(inline)
            }
            aimed = Document(inline, own).under("integrands", name)
            top = layers.merged({k: v for k, v in top.items() if k not in inline}, aimed.data)
            origins = (
                aimed.origins | origins | {p: o for p, o in aimed.origins.items() if len(p) > 2}
            )
        listed = catalogue.files("integrands", self.conf) if self.data.get("integrands") else ()
        data = layers.experiment_on(self.data, top, listed)
        return replace(self, data=data, origins=origins, problems=problems)

    def with_overrides(self, overrides: Sequence[Override], source: str) -> "Draft":
        layer: dict[str, Any] = {}
        origins = dict(self.origins)
        for override in overrides:
            layer, path = layers.merged(layer, override.as_layer()), override.path
            origins = {key: at for key, at in origins.items() if key[: len(path)] != path}
            for length in range(1, len(path)):
                origins.setdefault(path[:length], source)
        document = Document(layer, dict.fromkeys((o.path for o in overrides), source))
        return replace(replace(self, origins=origins).under(document), overridden=frozenset(layer))


def key_paths(value: Any, path: KeyPath = ()) -> Iterator[KeyPath]:
    yield path
    for key, item in value.items() if isinstance(value, dict) else ():
        yield from key_paths(item, (*path, key))
