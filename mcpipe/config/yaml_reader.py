"""YAML as statisticians type it.

Stock YAML splits `{x: normal(0, 1)}` at the comma, reads `no` as false and `"$\\alpha$"` as a
bell, and keeps the last of two equal keys, all silently. This reader does none of that. A scalar
stays text unless it is plainly a number, true, false or null; the schema gives it its meaning.
"""

import codecs
import re
import unicodedata
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from mcpipe.config.places import KeyPath, SyntaxMistake
from mcpipe.errors import InputError

#: Limits far above any real experiment, so that a wrong file cannot exhaust memory or the stack.
_MAX_BYTES, _MAX_DEPTH = 2**20, 40
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_KEYWORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_PACKAGE = re.compile(r"\s*(?:#.*\n\s*)*?#[ \t]*@package[ \t]+(\S+)")
_DOUBLE_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"', re.DOTALL)
_ESCAPE = re.compile(r'\\(?:[\\"/ \n]|x[0-9A-F]{2}|u[0-9A-F]{4}|U[0-9A-F]{8}|(.))', re.IGNORECASE)


@dataclass
class Document:
    """`origins` says for each key where it was written. `mistakes` did not stop it being read."""

    data: Any = None
    origins: dict[KeyPath, str] = field(default_factory=dict)
    mistakes: list[str] = field(default_factory=list)
    #: What a header `# @package NAME` names.
    package: str | None = None

    def under(self, *keys: str) -> "Document":
        data = self.data
        for key in reversed(keys):
            data = {key: data}
        whole = {keys[:length]: self.origins.get((), "") for length in range(len(keys))}
        origins = whole | {(*keys, *path): origin for path, origin in self.origins.items()}
        return Document(data, origins, self.mistakes)


def load_file(path: Path, may_be_empty: bool = False) -> Document:
    shown = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    document = load_text(text := _read_text(path, shown), shown)
    if header := _PACKAGE.match(text):
        document.package = header[1]
    if document.data is None and may_be_empty:
        document.data = {}
    if not isinstance(document.data, dict):
        what = "is empty" if document.data is None else 'must hold lines such as "n: 1000"'
        raise InputError(f"{shown}: the file {what}.")
    return document


def _read_text(path: Path, shown: str) -> str:
    """The text of a file, however an editor saved it."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{shown}: cannot be read: {error.strerror}.") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{shown}: the file is over the limit of 1 MB.")
    try:
        text = _decode(content)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{shown}, line {line}: this is not text in UTF-8, UTF-16 or Windows-1252. Save the "
            "file as UTF-8."
        ) from None
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))
    return re.sub(r"\r+\n?", "\n", text).replace("\xa0", " ")


def _decode(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    if content.count(0) > len(content) / 4:
        return content.decode(
            "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
        )
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Western text has neither UTF-8's accents nor long runs of high bytes. With them, this is
        # a damaged file or another code page, and a guess would garble its labels.
        if re.search(rb"\xc3[\x80-\xbf]|\xe2[\x80-\x89][\x80-\xbf]|[\xa1-\xff]{4}", content):
            raise
        return content.decode("cp1252")


def load_text(text: str, source: str, numbered: bool = True) -> Document:
    builder = _Builder(source, numbered)
    for number, line in enumerate(text.split("\n")):
        if re.match(r" *\t\s*[^\s#]", line):
            builder.report(number, "a tab indents this line. YAML takes spaces only.")
    try:
        nodes = [] if builder.problems else list(yaml.compose_all(text.replace("\t", " "), _Loader))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        builder.report(mark.line if mark else 0, _explained(error))
    except yaml.reader.ReaderError as error:
        cause = f"the character U+{ord(text[error.position]):04X} is not text."
        builder.report(text.count("\n", 0, error.position), cause)
    else:
        nodes = [node for node in nodes if node.value != ""]
        if len(nodes) > 1:
            builder.report(nodes[1].start_mark.line, 'a second document starts here. Remove "---".')
        if nodes:
            builder.document.data = builder.build(nodes[0], ())
    if builder.problems and (builder.document.data is None or not numbered):
        raise InputError(*builder.problems)
    return builder.document


def scalar(text: str) -> Any:
    """Read a plain value. A number that would not print the same, such as 1.10, stays text."""
    if text.lower() in _KEYWORDS:
        return _KEYWORDS[text.lower()]
    if re.fullmatch(r"-?[0-9]{1,30}(\.[0-9]{1,30})?", text):
        number = float(text) if "." in text else int(text)
        return number if str(number) == text else text
    return text


def _explained(error: yaml.MarkedYAMLError) -> str:
    problem, start = str(error.problem), error.context_mark
    if "mapping values are not allowed" in problem:
        return 'a ":" is out of place. Check the indentation, and quote text that has a colon.'
    if "'`'" in problem:
        return "a ` is out of place. Remove any ``` lines of Markdown, or quote the text."
    if start and "flow" in str(error.context):
        return f"the bracket opened on line {start.line + 1} is not closed properly ({problem})."
    if start and "simple key" in str(error.context):
        return f'line {start.line + 1} needs a colon and a space after its key, as in "n: 1000".'
    if "block" in str(error.context):
        return f"{problem}. Check the indentation, and quote text that starts with a sign."
    return f"{error.context}: {problem}." if error.context else f"{problem}."


class _Loader(yaml.BaseLoader):
    """PyYAML's scanner, with brackets and backslashes inside a value left alone."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.in_mapping: list[bool] = []
        self.depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            problem = f"lists and maps may be nested {_MAX_DEPTH} deep at most"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def fetch_flow_collection_start(self, TokenClass: Any) -> None:
        self.in_mapping[self.flow_level :] = [TokenClass is yaml.FlowMappingStartToken]
        super().fetch_flow_collection_start(TokenClass)

    def scan_plain(self) -> Any:
        if self.flow_level <= 0:
            return super().scan_plain()
        is_key = (
            self.in_mapping[self.flow_level - 1] and self.flow_level in self.possible_simple_keys
        )
        length = depth = 0
        while (char := self.peek(length)) != "\0":
            follows_space = length > 0 and self.peek(length - 1) in " \n"
            ends_key = char == ":" and (is_key or self.peek(length + 1) in " \n")
            if (char == "#" and follows_space) or (depth <= 0 and (char in ",]}" or ends_key)):
                break
            if char == "\n" and depth > 0 and self.peek(length - 1) != ",":
                break
            depth += (char in "([{") - (char in ")]}")
            length += 1
        return self._token(re.sub(r"\s*\n\s*", " ", self.prefix(length).strip()), length or 1, None)

    def scan_flow_scalar(self, style: str) -> Any:
        match = _DOUBLE_QUOTED.match(self.buffer, self.pointer)
        if style != '"' or match is None:
            return super().scan_flow_scalar(style)

        def literal(escape: re.Match[str]) -> str:
            in_mathematics = match[0].count("$", 0, escape.start()) % 2
            is_meant = escape[1] is None or (escape[1] == "n" and not in_mathematics)
            return escape[0] if is_meant else "\\" + escape[0]

        text = yaml.load(_ESCAPE.sub(literal, match[0]), yaml.BaseLoader)
        return self._token(text, len(match[0]), style)

    def _token(self, text: str, length: int, style: str | None) -> yaml.ScalarToken:
        start = self.get_mark()
        self.forward(length)
        return yaml.ScalarToken(text, style is None, start, self.get_mark(), style)


class _Builder:
    def __init__(self, source: str, numbered: bool) -> None:
        self.source, self.numbered = source, numbered
        self.document = Document(origins={(): source})
        self.problems = self.document.mistakes
        self.size = 0

    def origin(self, line: int) -> str:
        return f"{self.source}, line {line + 1}" if self.numbered else self.source

    def report(self, line: int, cause: str) -> None:
        mistake = SyntaxMistake(f"{self.origin(line)}: {cause}")
        mistake.origin = self.origin(line)
        self.problems.append(mistake)

    def build(self, node: Node, path: KeyPath, depth: int = 0) -> Any:
        self.size += 2 + (len(node.value) if isinstance(node, ScalarNode) else 0)
        # `size` only estimates the expanded text, so a file just within the limit needs a margin.
        if self.size > _MAX_BYTES + 2**16 or depth > 2 * _MAX_DEPTH:
            raise InputError(f"{self.source}: its aliases expand past the limit of 1 MB.")
        if not node.tag.endswith((":str", ":seq", ":map", ":int", ":float", ":bool", ":null")):
            self.report(
                node.start_mark.line, f'"{node.tag}" is a YAML tag. Quote it if it is text.'
            )
        if isinstance(node, MappingNode):
            return self.mapping(node, path, depth)
        if isinstance(node, SequenceNode):
            self.check_commas(node)
            return [self.build(item, (*path, i), depth + 1) for i, item in enumerate(node.value)]
        return node.value if getattr(node, "style", None) else scalar(node.value)

    def mapping(self, node: MappingNode, path: KeyPath, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key, line = key_node.value, key_node.start_mark.line
            if not isinstance(key, str):
                self.report(line, "a key must be a name, not a list or a map.")
                continue
            if key in own:
                self.report(line, f'"{key}" is given twice. Keep one.')
            if node.flow_style and value_node.value == "" and key[:1].isdigit():
                self.report(line, f'a comma splits a number before "{key}". Write 0.5 and 10000.')
            value = self.build(value_node, path if key == "<<" else (*path, key), depth + 1)
            if key != "<<":
                own[key], self.document.origins[*path, key] = value, self.origin(line)
                continue
            for part in value if isinstance(value, list) else [value]:
                if isinstance(part, dict):
                    inherited = part | inherited
                else:
                    self.report(line, '"<<" merges a map, and this is not one.')
        return inherited | own

    def check_commas(self, node: SequenceNode) -> None:
        """Catch [1,000, 10,000] and [0,5, 1,5], where commas do two jobs."""
        pairs = list(pairwise(node.value))
        tight = [(a, b) for a, b in pairs if b.start_mark.index - a.end_mark.index == 1]
        for a, b in tight:
            joined = f"{a.value},{b.value}" if isinstance(b, ScalarNode) else ""
            spaced_elsewhere = len(tight) < len(pairs) and re.fullmatch(r"-?\d+,\d{1,3}", joined)
            if spaced_elsewhere or re.fullmatch(r"-?\d+,0\d+", joined):
                self.report(
                    a.start_mark.line,
                    f'"{joined}" could be one number or two. Write numbers without commas (0.5, '
                    "10000 or 1e4), and put a space after each comma of a list.",
                )
                return
