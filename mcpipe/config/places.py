"""Where in the input a value stands, so that every mistake can be reported together."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from mcpipe.errors import InputError, suggestion
from mcpipe.formulas.values import Converter, describe

KeyPath = tuple[str | int, ...]
#: More than a screenful of mistakes helps nobody.
_MOST_PROBLEMS = 50


class SyntaxMistake(str):
    """A mistake in a file's syntax. Whatever else is wrong on its line follows from it."""

    origin: str


@dataclass(frozen=True)
class Place:
    """A path of keys in a config, as in `place / "over" / "x"`.

    All the places of a config share its `origins` (the file and line of each key) and its list of
    `problems`.
    """

    origins: dict[KeyPath, str]
    problems: list[str] = field(default_factory=list)
    path: KeyPath = ()

    def __truediv__(self, key: str | int) -> "Place":
        return replace(self, path=(*self.path, key))

    @property
    def origin(self) -> str:
        known = (self.path[:length] for length in range(len(self.path), -1, -1))
        return next((self.origins[path] for path in known if path in self.origins), "")

    def __str__(self) -> str:
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.path)
        return ": ".join(filter(None, (self.origin, keys.removeprefix("."))))

    def report(self, cause: str) -> None:
        problem = f"{self}: {cause}".removeprefix(": ")
        is_explained = any(
            isinstance(p, SyntaxMistake) and p.origin == self.origin for p in self.problems
        )
        if problem not in self.problems and not is_explained:
            self.problems.append(problem)
        if len(self.problems) >= _MOST_PROBLEMS:
            raise InputError(*self.problems, "There may be more.")

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Note an InputError as a mistake at this place, and go on after the block."""
        try:
            yield
        except InputError as error:
            if error.args[0] in self.problems:
                # `raise_problems` or `report` has already ended the checks.
                raise
            for cause in error.args:
                self.report(cause)

    def read(self, convert: Converter, value: Any) -> Any:
        """The converted value, or None after a mistake."""
        with self.checking():
            return convert(value)
        return None

    def section(self, data: Any, schema: Mapping[str, Converter], owner: str) -> dict[str, Any]:
        """A map's keys, each converted. Unknown ones are mistakes, and null ones are absent."""
        if not isinstance(data, Mapping):
            self.report(f"{owner} is a map of keys to values, not {describe(data)}.")
            return {}
        found = {}
        for key, value in data.items():
            if key not in schema:
                (self / key).report(f"this is not a key of {owner}. {suggestion(str(key), schema)}")
            elif value is not None:
                found[key] = (self / key).read(schema[key], value)
        return {key: value for key, value in found.items() if value is not None}

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*self.problems)
