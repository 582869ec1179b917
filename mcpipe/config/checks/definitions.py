"""Looking up integrands and estimators by name: an experiment's own on top of the catalogue's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from mcpipe.config import catalogue, merging
from mcpipe.config.places import Place
from mcpipe.config.schema import without_nulls
from mcpipe.errors import InputError, suggestion
from mcpipe.estimators import registry
from mcpipe.formulas.values import describe, matching, text


@dataclass
class Definitions:
    """The integrands or the estimators, by name. `used` collects those asked for, in full."""

    kind: str
    own: Mapping[str, Any]
    root: Place
    conf: catalogue.Conf
    used: dict[str, dict[str, Any]] = field(default_factory=dict)

    @cached_property
    def _files(self) -> dict[str, list[Path]]:
        return catalogue.files(self.kind, self.conf)

    def place(self, name: str) -> Place:
        return self.root / self.kind / name

    def name(self, typed: str) -> str:
        """The name as it was defined, which may differ from the typed one in case."""
        if (found := matching(typed, [*self.own, *self._files])) is None:
            choices = suggestion(typed, [*self.own, *self._files])
            choices = f"For a list, write [{typed}]." if "," in typed else choices
            raise InputError(f'there is no {self.kind[:-1]} "{typed}". {choices}')
        return matching(found, self.own) or found

    def __getitem__(self, name: str) -> dict[str, Any]:
        """Give the whole definition, or raise InputError for a mistake in it."""
        if name not in self.used:
            own = self._own(name)
            if self.kind == "integrands":
                listed = self._listed(name, name, merging.merged_integrand)
                self.used[name] = merging.merged_integrand(listed, own)
            else:
                self.used[name] = self._with_defaults(name, self._estimator(name, own, (name,)))
        return self.used[name]

    def _with_defaults(self, name: str, definition: dict[str, Any]) -> dict[str, Any]:
        """A setting that is null goes back to its method's default."""
        unset = [key for key, value in definition.items() if value is None]
        if not (unset and isinstance(method := definition.get("method"), str)):
            return definition
        defaults = self._listed(method, name, merging.merged_estimator)
        restored = {key: defaults[key] for key in unset if key in defaults}
        return merging.merged_estimator(restored, without_nulls(definition))

    def _own(self, name: str) -> dict[str, Any]:
        own = self.own.get(name)
        if self.kind == "estimators" and callable(own):
            return {"call": own}
        if not isinstance(own, Mapping | None):
            raise InputError(f"a definition is a map of keys to values, not {describe(own)}.")
        return dict(own or {})

    def _listed(self, name: str, user: str, merge: Callable[..., dict[str, Any]]) -> dict[str, Any]:
        """Merge the catalogue's files called `name`, for the definition called `user`."""
        entry: dict[str, Any] = {}
        for path in reversed(catalogue.paths_of(self.kind, name, self.conf)):
            document = catalogue.load_entry(self.kind, path)
            entry = merge(merging.with_calls(document.data), entry)
            self.root.problems.extend(document.mistakes)
            # A packaged entry is sound, so a mistake lies in what the user has changed.
            for key, origin in () if catalogue.is_packaged(path) else document.origins.items():
                self.root.origins.setdefault((self.kind, user, *key), origin)
        return entry

    def _estimator(self, name: str, top: dict[str, Any], chain: tuple[str, ...]) -> dict[str, Any]:
        """Follow `method` down to a built-in one, or to a user's function."""
        method = top.get("method") or name
        is_variant = {"simulate", "common"} & set(top) and not {"method", "call"} & set(top)
        method = "plain" if is_variant and not matching(name, self._files) else method
        if isinstance(method, Mapping) or callable(method):
            rest = {key: value for key, value in top.items() if key != "method"}
            return ({"call": method} if callable(method) else dict(method)) | rest
        if "call" in top:
            return top
        typed = text(method)
        if parent := matching(typed, self._files):
            base = self._listed(parent, chain[0], merging.merged_estimator)
        elif (parent := matching(typed, self.own)) and parent != name:
            base = self._own(parent)
        else:
            hint = suggestion(typed, self._files)
            if top.get("method"):
                raise InputError(f'there is no method "{typed}". {hint}')
            raise InputError(f'"{typed}" is not built in, so it needs a method or a call. {hint}')
        is_built_in = parent in registry.schemas() and "call" not in base
        if is_built_in and base.get("method", parent) == parent:
            base["method"] = parent
        elif parent in chain[1:]:
            raise InputError(f'"{parent}" is defined in terms of itself. Name a built-in method.')
        else:
            base = self._estimator(parent, base, (*chain, parent))
        if matching(parent, [name]) is None:
            base = {
                key: value for key, value in base.items() if key not in ("label", "description")
            }
        return merging.merged_estimator(base, {k: v for k, v in top.items() if k != "method"})
