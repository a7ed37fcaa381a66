"""Write the reference pages that come from the code's own fields: `python3 tasks.py docs`."""

import argparse
import importlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import wearwise as ww
from wearwise.cli import COMMANDS
from wearwise.cli.listing import TITLES
from wearwise.spec import registry
from wearwise.spec.describing import key_rows
from wearwise.spec.reading import summary

NOTICE = "<!-- Made by `python3 tasks.py docs`. Change the code's annotations, not this page. -->"
NAMED_BY = {
    "models": "`model:` in a component",
    "rules": "`rule:` in a block",
    "distributions": "`distribution:` in a duration or a damage",
    "kinds": "`kind:` under `problem`",
    "searches": "`algorithm:` or `--algorithm`",
    "planners": "`planner:` or `--algorithm`",
}


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *([cell.replace("|", "\\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def key_table(cls: Any) -> str:
    rows = [(f"`{row.key}`", row.takes, row.default, row.meaning) for row in key_rows(cls)]
    return table(("key", "takes", "default", "meaning"), rows) if rows else "It has no keys."


def plugins() -> Iterator[str]:
    yield from ("# Keys and plugins", NOTICE)
    yield "`wearwise list NAME` prints the same for any installed plugin. [The study file](study.md) has the rules."
    built_in = {group: dict(registry.working(group, only_built_in=True)) for group in TITLES}
    rows = [(f"[{title}](#{title.lower().replace(' ', '-')})", ", ".join(built_in[g])) for g, title in TITLES.items()]
    yield table(("group", "members"), rows)
    yield from ("## The study", key_table(ww.Study))
    for group, title in TITLES.items():
        yield from (f"## {title}", f"Named by {NAMED_BY[group]}.")
        for name, plugin in built_in[group].items():
            yield from (f"### {name}", summary(plugin), key_table(plugin))
            if group == "kinds":
                yield table(("metric", "meaning"), [(f"`{key}`", m.meaning) for key, m in plugin.metrics.items()])


def arguments_of(command: str) -> list[argparse.Action]:
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"wearwise.cli.{COMMANDS[command][0]}").add_arguments(parser)
    return parser._actions


def commands() -> Iterator[str]:
    yield from ("# Commands", NOTICE)
    yield "[Running a study](running.md) explains the options that several commands share, and the exit statuses."
    for name, (_, purpose) in COMMANDS.items():
        actions = arguments_of(name)
        given = [f"[{a.metavar}]" if a.nargs == "?" else str(a.metavar) for a in actions if not a.option_strings]
        yield from (f"## {name}", f"`{' '.join(['wearwise', name, *given])}`: {purpose}.")
        rows = []
        for action in actions:
            value = "" if action.nargs == 0 else action.metavar or "|".join(action.choices or [action.dest.upper()])
            rows.append((f"`{' '.join([', '.join(action.option_strings), str(value)]).strip()}`", action.help or ""))
        if rows:
            yield table(("argument", "meaning"), rows)


def pages() -> dict[Path, str]:
    return {Path(__file__).with_name(f"{page.__name__}.md"): "\n\n".join(page()) + "\n" for page in (plugins, commands)}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
