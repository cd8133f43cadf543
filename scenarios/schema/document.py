"""A scenario file as plain data that remembers its lines, and overrides of that data."""

from __future__ import annotations

import copy
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError
from ruamel.yaml.representer import SafeRepresenter

from scenarios.core import limits
from scenarios.core.errors import InputError, KeyPath, Problem, suggest
from scenarios.core.text import decode, quoted, read_bytes
from scenarios.schema.model import Model, problems_in, schema_keys

# The plain scalars of YAML 1.2 that are not text. Dates and "07:00" stay as they were written.
_SCALARS: list[tuple[re.Pattern[str], Any]] = [
    (re.compile(r"|~|null|Null|NULL"), lambda text: None),
    (re.compile(r"true|True|TRUE|false|False|FALSE"), lambda text: text.lower() == "true"),
    (re.compile(r"[-+]?[0-9](_?[0-9]){0,50}"), int),
    (re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?"), float),
]
_TEXT_TAG = "tag:yaml.org,2002:str"
_HARMLESS_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")
}


@dataclass
class _Node:
    """A YAML node. `value` is a scalar, or a list or dict of nodes. `size` and `depth` count expanded aliases."""

    value: Any
    line: int
    size: int = 1
    depth: int = 0

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.value

    def at(self, line: int) -> _Node:
        return _Node(self.value, line, self.size, self.depth)


@dataclass
class Document:
    """The content of a YAML file. Keys are always text, and no two places share an object."""

    data: dict[str, Any]
    file: str
    _root: _Node | None = field(default=None, repr=False)

    def line_of(self, key: KeyPath) -> int | None:
        """Return the line of a key, or else that of its nearest ancestor in the file."""
        node, line = self._root, None
        for part in key:
            children = node.value if node else None
            if isinstance(children, list):
                children = {str(index): child for index, child in enumerate(children)}
            if not isinstance(children, dict) or not (node := children.get(str(part))):
                break
            line = node.line
        return line


def read_document(path: Path | str) -> Document:
    """Read a scenario file. Raises InputError with the file and the line."""
    try:
        root = _parse(decode(read_bytes(Path(path), limits.MAX_SCENARIO_BYTES)))
        if not isinstance(root.value, dict):
            fault = (
                "the file is empty" if root.value is None else "the file is not a mapping of keys to values"
            )
            raise _fault(f'{fault}. Write lines such as "currency: EUR".', root.line)
    except ValueError as error:
        raise InputError(Problem(p.message, p.key, str(path), p.line) for p in problems_in(error)) from None
    return Document(root.plain(), str(path), root)


def parse_value(text: str) -> Any:
    """Parse the value of an override as YAML."""
    try:
        return _parse(text).plain()
    except InputError as error:
        raise InputError(Problem(f"in {quoted(text)}: {p.message}", p.key) for p in error.problems) from None


def override(data: dict[str, Any], dotted_key: str, value: Any) -> dict[str, Any]:
    """Return a copy with one entry replaced, or removed if `value` is None. Missing parent mappings are created."""
    parts = re.sub(r"\[(-?\d+)\]", r".\1", str(dotted_key).strip()).split(".")
    if not all(parts) or len(parts) > limits.MAX_NESTING:
        raise InputError(f'{quoted(dotted_key)} is not a key. Write one such as "time.step".')
    result = copy.deepcopy(data)
    node: Any = result
    path: KeyPath = ()
    while parts:
        key, parts = _next_key(node, parts, path)
        path = (*path, key)
        if isinstance(node, dict) and node.get(key) is None:
            if value is None:
                # A known setting that was never written may be "removed". Any other name is a typing error.
                if key not in node and key not in schema_keys(Model):
                    fault = f"there is no {quoted(key)} to remove. {suggest(key, node)}"
                    raise InputError(Problem(fault, path))
                if not parts:
                    node.pop(key, None)
                break
            node[key] = {}
        if parts:
            node = node[key]
        elif value is None:
            del node[key]
        else:
            node[key] = copy.deepcopy(value)
    return result


def _next_key(node: Any, parts: list[str], path: KeyPath) -> tuple[Any, list[str]]:
    if isinstance(node, dict):
        # A name may itself hold dots.
        known = {str(key): key for key in node}
        length = next((n for n in range(1, len(parts) + 1) if ".".join(parts[:n]) in known), 1)
        name = ".".join(parts[:length])
        return known.get(name, name), parts[length:]
    if not isinstance(node, list):
        fault = f"this is the single value {quoted(node)}, so it has no key {quoted(parts[0])}"
        raise InputError(Problem(f"{fault}. Set it as a whole.", path))
    if not re.fullmatch(r"-?[0-9]{1,9}", parts[0]) or not -len(node) <= int(parts[0]) < len(node):
        fault = f"this list of {len(node)} has no item {quoted(parts[0])}"
        raise InputError(Problem(f"{fault}. Count from 0, or set the list as a whole.", path))
    return int(parts[0]), parts[1:]


class _Representer(SafeRepresenter):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def text(self, data: str) -> Any:
        """Quote text that any version of YAML might read as a number, a time or a boolean."""
        risky = re.fullmatch(r"(?i)[-+.\d][\d:._e+-]*|y|n|yes|no|on|off|<<", data) or not data.isprintable()
        return self.represent_scalar(_TEXT_TAG, data, style='"' if risky else None)


_Representer.add_representer(str, _Representer.text)


def dump(data: Any) -> str:
    """Return YAML that reads back as the same data, in the same order."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 110
    stream = io.StringIO()
    yaml.dump(data, stream)
    return stream.getvalue()


def is_dumped(text: str) -> bool:
    """Return whether a valid document is exactly what `dump` writes. Unlike our reader, this keeps numeric keys."""
    try:
        return dump(YAML(typ="safe", pure=True).load(text)) == text
    except YAMLError:
        return False


def _fault(message: str, line: int | None, key: KeyPath = ()) -> InputError:
    return InputError(Problem(message, key, line=line))


def _parse(text: str) -> _Node:
    # Text pasted from a web page is often indented with no-break spaces.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \u00a0\u202f\u3000]+", lambda run: " " * len(run[0]), text)
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _Builder(YAML(typ="safe", pure=True).parse(text)).document()
    except InputError:
        raise
    except (YAMLError, ValueError, AssertionError, OverflowError) as error:
        raise _syntax_fault(error, text) from None


def _syntax_fault(error: Exception, text: str) -> InputError:
    mark, start = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
    cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
    content = "".join(text.split("\n")[line - 1 : line])
    if "\t" in content:
        return _fault("YAML does not allow a tab here. Use spaces.", line)
    if content.lstrip().startswith("```"):
        return _fault("this is the fence of a block of code, and no part of the scenario. Remove it.", line)
    remedy = "Check the indentation, and put quotes around text that holds : # , or %."
    if re.search("[：，]", "".join(text.split("\n")[max(line - 2, 0) : line])):
        remedy = 'Write ": " and ", " in place of the full-width "：" and "，".'
    elif "escape" in cause or "hexdecimal" in cause:
        remedy = "Write paths with / or in single quotes."
    elif start and start.line + 1 < line and re.search("flow|quoted", getattr(error, "context", None) or ""):
        remedy = f"Close the bracket or the quote that opens in line {start.line + 1}."
    return _fault(f"this is not valid YAML: {cause}. {remedy}", line)


class _Builder:
    """Builds nodes from the parser's events, so that the size limits are checked before aliases are expanded."""

    def __init__(self, stream: Iterator[Any]) -> None:
        self.stream = stream
        self.anchors: dict[str, _Node] = {}
        self.aliases = 0
        self.repeats: list[Problem] = []

    def document(self) -> _Node:
        roots = [
            self.node(next(self.stream), ()) for e in self.stream if isinstance(e, events.DocumentStartEvent)
        ]
        roots = [root for root in roots if root.value is not None] or [_Node(None, 1)]
        if len(roots) > 1:
            raise _fault('a second document starts here. Remove the "---" above it.', roots[1].line)
        if self.repeats:
            raise InputError(self.repeats)
        return roots[0]

    def node(self, event: Any, path: KeyPath) -> _Node:
        line = event.start_mark.line + 1
        if isinstance(event, events.AliasEvent):
            node = self.alias(event.anchor, line)
        elif event.tag and event.tag not in _HARMLESS_TAGS:
            raise _fault(f"the tag {quoted(event.tag)} is not allowed. Write a plain value.", line, path)
        elif isinstance(event, events.ScalarEvent):
            node = _Node(_scalar(event), line)
        elif len(path) >= limits.MAX_NESTING:
            node = _Node(None, line, depth=1)
        elif isinstance(event, events.MappingStartEvent):
            node = self.mapping(line, path)
        else:
            node = self.sequence(line, path)
        if len(path) + node.depth > limits.MAX_NESTING:
            raise _fault(f"this is nested beyond the limit of {limits.MAX_NESTING} levels. Flatten it.", line)
        if node.size > limits.MAX_SCENARIO_VALUES:
            fault = f"with its aliases, this is beyond the limit of {limits.MAX_SCENARIO_VALUES:,} values"
            raise _fault(f"{fault}. Move long series to a CSV file.", line, path)
        if event.anchor and not isinstance(event, events.AliasEvent):
            self.anchors[event.anchor] = node
        return node

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.stream), events.CollectionEndEvent):
            yield event

    def alias(self, name: str, line: int) -> _Node:
        self.aliases += 1
        if self.aliases > limits.MAX_ALIASES:
            raise _fault(f"this is beyond the limit of {limits.MAX_ALIASES:,} aliases. Use fewer.", line)
        if name not in self.anchors:
            raise _fault(
                f"*{name} refers to nothing complete above it. Mark a value with &{name} first.", line
            )
        return self.anchors[name].at(line)

    def sequence(self, line: int, path: KeyPath) -> _Node:
        items: list[_Node] = []
        # For each two neighbours: whether they are whole numbers with nothing but a comma between them.
        joined, end = [], None
        for event in self.children():
            items.append(self.node(event, (*path, len(items))))
            whole = type(items[-1].value) is int
            joined.append(whole and event.start_mark.index - 1 == end)
            end = event.end_mark.index if whole else None
        numbers = all(type(item.value) is int for item in items)
        if numbers and len(items) > 2 and any(joined) and not any(map(all, pairwise(joined))):
            message = (
                "some commas in this list look like decimal or thousands marks. "
                "Write numbers like 1200.5, with a space after each comma between them."
            )
            raise _fault(message, items[joined.index(True)].line, path)
        return _collection(items, items, line)

    def mapping(self, line: int, path: KeyPath) -> _Node:
        own: dict[str, _Node] = {}
        for event in self.children():
            key_line, key = event.start_mark.line + 1, self.node(event, path).value
            if isinstance(key, dict | list):
                raise _fault("a key must be a name. Check the brackets and colons here.", key_line, path)
            key = event.value if isinstance(event, events.ScalarEvent) else str(key)
            if key in own:
                message = (
                    f"this key is repeated; it first stands in line {own[key].line}. Remove or rename one."
                )
                self.repeats.append(Problem(message, (*path, key), line=key_line))
            own[key] = self.node(next(self.stream), (*path, key)).at(key_line)
            if path == ("devices",) and len(own) > limits.MAX_DEVICES:
                raise _fault(
                    f"this is beyond the limit of {limits.MAX_DEVICES:,}. Merge some.", key_line, path
                )
        merged: dict[str, _Node] = {}
        if merge := own.pop("<<", None):
            for source in merge.value if isinstance(merge.value, list) else [merge]:
                if not isinstance(source.value, dict):
                    raise _fault('"<<" merges mappings only. Write "<<: *name".', merge.line, path)
                merged |= {key: node for key, node in source.value.items() if key not in merged}
        merged |= own
        return _collection(merged, list(merged.values()), line)


def _collection(value: Any, children: list[_Node], line: int) -> _Node:
    depth = max((child.depth for child in children), default=0)
    return _Node(value, line, 1 + sum(child.size for child in children), 1 + depth)


def _scalar(event: Any) -> Any:
    if event.style or event.tag == _TEXT_TAG:
        return event.value
    return next(
        (read(event.value) for pattern, read in _SCALARS if pattern.fullmatch(event.value)), event.value
    )
