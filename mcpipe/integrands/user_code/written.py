"""What a module's text says about its globals, without running it."""

import ast
import re
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from types import CodeType, FunctionType, ModuleType
from typing import Any

from mcpipe.core.caching import cached_property
from mcpipe.integrands.user_code.contents import digest_of, is_library, nested_code
from mcpipe.integrands.user_code.sources import Source

#: With these names, code takes values from its surroundings. Only `depends` can cover a file.
READS_SURROUNDINGS = {"environ", "getenv", "argv", "input", "urlopen", "today", "now"}
_READS_FILES = re.compile(
    r"(open|read|load)(_\w+|txt|mat)?|(gen)?from(txt|file)|memmap|imread|File"
)
_MAKES_GENERATOR = {"default_rng", "RandomState", "Random"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


@dataclass(frozen=True)
class Written:
    source: Source

    @cached_property
    def _tree(self) -> ast.Module:
        return ast.parse(self.source.text)

    @cached_property
    def _code(self) -> set[str]:
        compiled = compile(self.source.text, self.source.path, "exec", dont_inherit=True)
        return set(map(digest_of, nested_code(compiled)))

    @cached_property
    def _statements(self) -> dict[str, ast.AST]:
        """By name, the top-level statement that binds it, if nothing else in the file does."""
        counts = Counter(name for node in ast.walk(self._tree) for name in _bound_by(node))
        found: dict[str, ast.AST] = {}
        for node in self._tree.body:
            match node:
                case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(ast.Name(id=name)):
                    found[name] = node
                case _:
                    found |= dict.fromkeys(_bound_by(node), node)
        return {name: node for name, node in found.items() if counts[name] == 1}

    def has(self, code: CodeType) -> bool:
        return digest_of(code) in self._code

    def gives(self, name: str, value: Any) -> bool | None:
        """Whether running the text gives this global this value. None if the text cannot tell."""
        match self._statements.get(name):
            case ast.Import(names=aliases) if isinstance(value, ModuleType):
                return any(
                    value.__name__ == (a.name if a.asname == name else name) for a in aliases
                )
            case ast.ImportFrom(module=str(module), names=aliases, level=0):
                own = next(each.name for each in aliases if name in (each.asname, each.name))
                return _is_from_library(module, own, value) or None
            case ast.Assign(value=node) | ast.AnnAssign(value=node) if node:
                return _equals_literal(value, node)
            case ast.FunctionDef(decorator_list=[], args=arguments):
                is_function = isinstance(value, FunctionType) and value.__code__.co_name == name
                if not is_function or vars(value):
                    return None
                node = ast.Tuple([*arguments.defaults, *filter(None, arguments.kw_defaults)])
                defaults = (*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values())
                return self.has(value.__code__) and _equals_literal(defaults, node)
        return None

    def is_self_contained(self, has_depends: bool) -> bool:
        """Whether each import gives the same globals, as far as the names that it uses can tell."""
        nodes = self._run_at_import()
        names = {getattr(node, "attr", None) or getattr(node, "id", None) for node in nodes}
        calls = [(ast.unparse(n.func).split("."), n) for n in nodes if isinstance(n, ast.Call)]
        is_unseeded = any(
            not (call.args or call.keywords)
            if path[-1] in _MAKES_GENERATOR
            else path[-2:-1] == ["random"] and path[0] in ("np", "numpy", "random")
            for path, call in calls
        )
        reads_files = not has_depends and file_readers(map(str, names))
        return not (
            names & READS_SURROUNDINGS or reads_files or (is_unseeded and "seed" not in names)
        )

    def _run_at_import(self) -> list[ast.AST]:
        """List the top level, and the definitions that it uses, but no block for `__main__`."""
        body = [node for node in self._tree.body if "__main__" not in _condition(node)]
        unused = {node.name: node for node in body if isinstance(node, _DEFINITIONS)}
        waiting: list[ast.AST] = [node for node in body if not isinstance(node, _DEFINITIONS)]
        nodes: list[ast.AST] = []
        while waiting:
            nodes += (new := list(ast.walk(waiting.pop())))
            waiting += [unused.pop(n.id) for n in new if isinstance(n, ast.Name) and n.id in unused]
        return nodes


def file_readers(names: Iterable[str]) -> list[str]:
    return sorted(filter(_READS_FILES.fullmatch, names))


def _condition(node: ast.AST) -> str:
    return ast.unparse(node.test) if isinstance(node, ast.If) else ""


def _bound_by(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Import | ast.ImportFrom):
        return [alias.asname or alias.name.partition(".")[0] for alias in node.names]
    if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        return [node.id]
    return [node.name] if isinstance(node, _DEFINITIONS) else []


def _equals_literal(value: Any, node: ast.expr) -> bool | None:
    try:
        literal = ast.literal_eval(node)
    except (ValueError, TypeError):
        return None
    # A list or a dict may have been filled by later lines.
    is_final = not isinstance(literal, list | dict | set)
    return digest_of(literal) == digest_of(value) or (False if is_final else None)


def _is_from_library(module: str, name: str, value: Any) -> bool:
    names = vars(sys.modules[module]) if module in sys.modules else {}
    return is_library(names) and names.get(name) is value
