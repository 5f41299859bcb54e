"""A tool's manual, from the same declarations that parse its options."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from crs_tools.jobs.groups import Files, General, Input, Output, Positions, Running
from crs_tools.jobs.values import specs

if TYPE_CHECKING:
    from crs_tools.cli.tool import Tool

_WIDTH = 100
_COMMON = (Input, Positions, Output, Running, General)
_PAR = ("par= [file]", "more options, with # comments; the command line wins (default: none)")


def manual(tool: Tool, common: bool = True) -> str:
    page = click.HelpFormatter(width=_WIDTH)
    page.write(f"{tool.name}: {tool.summary}\n\nUsage: {tool.usage}\n\n{inspect.cleandoc(tool.about)}\n")
    if tool.steps:
        with page.section("Steps"):
            page.write_dl([(step.scope, step.summary) for step in tool.steps])
    own = [group for group in tool.groups if group not in _COMMON]
    if own:
        with page.section("Options (key=value, or --key value)"):
            page.write_dl([row for group in sorted(own, key=lambda group: group is not Files) for row in _rows(group)])
    if common:
        with page.section("Common options"):
            page.write_dl(_common_rows([group for group in _COMMON if group in (*tool.groups, General)]))
    with page.section("Header words"):
        page.write_dl([("reads", tool.reads), ("sets", tool.sets)])
    with page.section("Example"):
        page.write("".join(f"  {line}\n" for line in inspect.cleandoc(tool.example).splitlines()))
    return page.getvalue().rstrip()


def common_options() -> str:
    page = click.HelpFormatter(width=_WIDTH)
    page.write_dl(_common_rows(_COMMON))
    return page.getvalue().rstrip()


def _common_rows(groups: Sequence[type]) -> list[tuple[str, str]]:
    return [*(row for group in groups for row in _rows(group)), _PAR]


def _rows(group: type) -> list[tuple[str, str]]:
    """A group's own options before those that it inherits."""
    ordered = sorted(specs(group).items(), key=lambda item: item[0] not in inspect.get_annotations(group))
    return [
        (f"{name}=" + (f" [{spec.unit}]" if spec.unit else ""), f"{spec.help} (default: {spec.shown_default})")
        for name, spec in ordered
    ]
