"""Help screens. Typer's own cut summaries short, have no groups, and vary between its releases."""

from collections.abc import Sequence
from typing import Any

from typer.core import TyperCommand, TyperGroup

from testbed.cli.manual import Entry, page_of
from testbed.cli.tasks import TASKS

_HELP = ("-h, --help", "Show this help.")
_WIDEST, _WIDEST_TERM = 80, 24


class ProgramHelp(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        page = page_of(self)
        tasks = [
            _section(task, [(verb, page_of(self.commands[verb]).summary) for verb in verbs], 8)
            for task, verbs in TASKS.items()
        ]
        parts = [
            "Usage: testbed [OPTIONS] COMMAND [ARGS]...",
            _prose(page.summary),
            *tasks,
            _section("Options", [*page.options, _HELP]),
            *map(_prose, page.details),
        ]
        formatter.write("\n\n".join(parts))


class VerbHelp(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return page_of(self).usage.split()[2:]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        page = page_of(self)
        parts = [
            _prose(f"Usage: {page.usage}"),
            *map(_prose, [page.summary, *page.details]),
            _section("Arguments", page.arguments),
            _section("Options", [*page.options, _HELP]),
            "\n  ".join(["Examples:", *page.examples]),
        ]
        formatter.write("\n\n".join(filter(None, parts)))


def _prose(text: str, indent: int = 0) -> str:
    from testbed.terminal import terminal_width, wrapped

    return wrapped(" " * indent + text, min(terminal_width(), _WIDEST), hang="")


def _section(title: str, entries: Sequence[Entry], least: int = 0) -> str:
    if not entries:
        return ""
    longest = max([least, *(len(term) for term, _ in entries if len(term) <= _WIDEST_TERM)])
    lines = [f"{title}:"]
    for term, text in entries:
        meaning = _prose(text, longest + 4)
        beside = meaning[len(term) + 2 :] if len(term) <= longest else f"\n{meaning}"
        lines.append(f"  {term}{beside}".rstrip())
    return "\n".join(lines)
