"""YAML to a tree of text, with lines, and with limits on nesting and aliases.

The tree is built from the parser's events. PyYAML's own loaders would read `010` as 8 and `no` as
false, let a repeated key win silently, and overflow the C stack on deep nesting.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from testbed.errors import InputError
from testbed.files import limits
from testbed.files.messages import at, shown
from testbed.files.text import line_of, read_text
from testbed.files.tree import Items, Keys

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NOTHING = {"", "~", "null", "Null", "NULL"}
_MERGE = "<<"
_TOO_DEEP = f"nested past the limit of {limits.YAML_DEPTH} levels."


def read_yaml(path: Path | str) -> Keys:
    """The file's top-level mapping. Every scalar is text, or None where it is empty or null."""
    return parse_yaml(Path(path), read_text(path))


def parse_yaml(path: Path, text: str) -> Keys:
    # Text copied from a web page is often indented with no-break spaces.
    text = re.sub("(?m)^[ \xa0-]*\xa0|[:,]\xa0", _plain_spaces, text)
    try:
        documents = _Builder(path, text).documents()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(path, text, error)) from None
    except yaml.reader.ReaderError as error:
        character = chr(error.character) if isinstance(error.character, int) else error.character
        line = line_of(text, max(text.find(character), 0))
        cause = f"YAML does not allow the character {shown(character)}. Remove it."
        raise InputError(at(path, line, cause)) from None
    if not documents:
        raise InputError(at(path, None, "the file is empty. `testbed init` writes a starter."))
    if len(documents) > 1:
        cause = "a second YAML document starts here. Keep one to a file."
        raise InputError(at(path, documents[1][0], cause))
    line, root = documents[0]
    if not isinstance(root, Keys):
        cause = "expected YAML lines of the form `key: value`. `testbed init` writes a starter."
        raise InputError(at(path, line, cause))
    return root


def _plain_spaces(match: re.Match[str]) -> str:
    return match[0].replace("\xa0", " ")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.events: Iterator[Any] = yaml.parse(text, Loader=_PARSER)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def documents(self) -> list[tuple[int, Any]]:
        found = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (root := self.value(event, 1)) is not None:
                found.append((_line(event), root))
        return found

    def refusal(self, event: Any, cause: str) -> InputError:
        return InputError(at(self.path, _line(event), cause))

    def value(self, event: Any, depth: int) -> Any:
        before = self.values
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                cause = f"*{event.anchor} refers to no finished anchor. If it is text, quote it."
                raise self.refusal(event, cause)
            value, size = self.anchors[event.anchor]
            self.count(event, size)
            return value
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|map|seq)", event.tag):
            raise self.refusal(
                event, f"the tag {shown(event.tag)} is not read. Quote or remove it."
            )
        if isinstance(event, yaml.ScalarEvent):
            # Long text counts for more, or aliases of one huge name would get round the limit.
            self.count(event, 1 + len(event.value) // 100)
            value = None if event.implicit[0] and event.value in _NOTHING else event.value
        elif depth > limits.YAML_DEPTH:
            raise self.refusal(event, _TOO_DEEP)
        else:
            self.count(event, 1)
            build = self.mapping if isinstance(event, yaml.MappingStartEvent) else self.sequence
            value = build(event, depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def count(self, event: Any, values: int) -> None:
        self.values += values
        if self.values > limits.YAML_VALUES:
            cause = f"past the limit of {limits.YAML_VALUES:,} values, with aliases written out."
            raise self.refusal(event, cause)

    def sequence(self, start: Any, depth: int) -> Items:
        items = Items(self.path, _line(start))
        events = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.lines[len(items)] = _line(event)
            events.append(event)
            items.append(self.value(event, depth))
        self.check_decimal_commas(events)
        return items

    def check_decimal_commas(self, events: list[Any]) -> None:
        """YAML reads [0, 0,1] as three numbers. The spacing shows that two were meant."""
        if not all(isinstance(event, yaml.ScalarEvent) for event in events):
            return
        tight = [(a, b) for a, b in pairwise(events) if b.start_mark.index == a.end_mark.index + 1]
        for whole, fraction in tight if len(tight) < len(events) - 1 else ():
            if re.fullmatch(r"\d+,\d+ ?%?", written := f"{whole.value},{fraction.value}"):
                cause = (
                    f"{shown(written)} could be one number or two. "
                    f"Write {written.replace(',', '.')} or {written.replace(',', ', ')}."
                )
                raise self.refusal(whole, cause)

    def mapping(self, start: Any, depth: int) -> Keys:
        keys = Keys(self.path, _line(start))
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self.value(event, depth)
            if not isinstance(key, str):
                raise self.refusal(event, "a key must be a word. Put text with { or [ in quotes.")
            if key in keys:
                cause = f"the key {shown(key)} is already on line {keys.lines[key]}. Keep one."
                raise self.refusal(event, cause)
            keys.lines[key] = _line(event)
            keys[key] = self.value(next(self.events), depth)
        if _MERGE in keys:
            self.merge(keys)
        return keys

    def merge(self, keys: Keys) -> None:
        merged, line = keys.pop(_MERGE), keys.lines.pop(_MERGE)
        for defaults in merged if isinstance(merged, Items) else [merged]:
            if not isinstance(defaults, Keys):
                raise InputError(at(self.path, line, "<< needs a mapping, as in `<<: *defaults`."))
            for key in [key for key in defaults if key not in keys]:
                keys[key], keys.lines[key] = defaults[key], defaults.lines[key]


def _syntax_message(path: Path, text: str, error: yaml.MarkedYAMLError) -> str:
    lines = text.split("\n")
    found = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    began = min(error.context_mark.line if error.context_mark else found, found)
    context = error.context or ""
    if "nesting" in str(error.problem):  # newer libyaml looks ahead, and meets its own limit first
        return at(path, found + 1, _TOO_DEEP)
    if re.match(r" *\t", lines[found]):
        return at(path, found + 1, "YAML cannot be indented with tabs. Use spaces.")
    if "quoted scalar" in context and "\\" in lines[found]:
        cause = "in double quotes, \\ starts an escape. Write / or use single quotes."
        return at(path, found + 1, cause)
    if "quoted scalar" in context:
        return at(path, began + 1, "a quote opens here and never closes.")
    if "flow" in context:
        where = "" if found == began else f" by line {found + 1}"
        cause = f"the {{ or [ opened here lacks a comma or its closing bracket{where}."
        return at(path, began + 1, cause)
    if "simple key" in context:
        return at(path, began + 1, "expected `key: value`, with a space after the colon.")
    advice = "Check the indentation here and just above, and quote text that holds : @ % or `."
    return at(path, found + 1, f"not valid YAML: {error.problem}. {advice}")
