"""Writes the figures into the pages, each between `<!-- NAME -->` and `<!-- /NAME -->`."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

from .results import CVJIT, INTERPRETER, JITS, LUA, LUAJIT, NODE, PYPY, ROOT, C, Program, Results, mean_ratio
from .targets import targets

PAGES = {"README.md": ["headline"], "docs/performance.md": ["targets", "programs", "resources", "setting"]}
CHART = "docs/performance.svg"


def write(sections: dict[str, str], chart: str, output: Path) -> None:
    files = {CHART: chart}
    for page, names in PAGES.items():
        files[page] = (ROOT / page).read_text()
        for name in names:
            parts = re.split(f"(?<=<!-- {name} -->).*(?=<!-- /{name} -->)", files[page], flags=re.DOTALL)
            if len(parts) != 2:
                raise ValueError(f"{page} has no markers for its {name}")
            files[page] = f"\n\n{sections[name]}\n\n".join(parts)
    (output / "docs").mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (output / name).write_text(text)


def sections(results: Results) -> dict[str, str]:
    return {
        "headline": headline(results),
        "targets": target_table(results),
        "programs": time_table(results),
        "resources": resource_table(results),
        "setting": table(["Setting", "Value"], "ll", map(list, results.setting.items())),
    }


def headline(results: Results) -> str:
    sentences = []
    if programs := results.programs:
        means = ", ".join(f"{mean_ratio(group):.2f} on `{name}`" for name, group in results.groups().items())
        losses = sum(program.ratio > 1 for program in programs)
        worst = max(programs, key=lambda program: program.ratio)
        sentences += [
            f"cvjit's time over that of the fastest of LuaJIT, Node and PyPy, as a geometric mean, is {means}.",
            f"It is slower than the fastest on {losses} of the {len(programs)} programs;"
            f" its worst ratio is {worst.ratio:.2f}, on `{worst.name}`.",
        ]
        groups = results.groups().items()
        if absent := [f"`{name}`" for name, group in groups if not any(PYPY in one.seconds for one in group)]:
            sentences.insert(1, f"PyPy does not run {' or '.join(absent)}.")
    if hello := results.hello_milliseconds:
        sentences.append(f"Hello world takes {hello[CVJIT]:.1f} ms, and LuaJIT's {hello[LUAJIT]:.1f} ms.")
    return textwrap.fill(" ".join(sentences), 118)


def target_table(results: Results) -> str:
    rows = (
        [
            target.measure,
            target.form.format(target.limit),
            target.form.format(target.found),
            "met" if target.is_met else "**missed**",
            target.detail,
        ]
        for target in targets(results)
    )
    return table(["Measure", "At most", "Measured", "Target", "Detail"], "lrrll", rows)


def time_table(results: Results) -> str:
    columns = [CVJIT, *JITS, C, INTERPRETER, LUA]
    rows = []
    for group, programs in results.groups().items():
        rows.append([f"**{group}**", f"**{mean_ratio(programs):.2f}**", *[""] * len(columns)])
        for program in programs:
            ratio = f"{program.ratio:.2f}" + (" ▲" if program.ratio > 1 else "")
            rows.append([link(program), ratio, *(cell(program.seconds, name, ".3f") for name in columns)])
    headings = [name.replace(INTERPRETER, "`--jit=off`") for name in columns]
    return table(["Program", "Over best", *headings], "lr" + "r" * len(columns), rows)


def resource_table(results: Results) -> str:
    columns = [CVJIT, LUAJIT, NODE]
    rows = (
        [link(program), *(cell(program.megabytes, name, ".0f") for name in columns), f"{program.compiling:.1%}"]
        for program in results.programs
    )
    return table(["Program", *(f"{name}, MB" for name in columns), "Compiling"], "lrrrr", rows)


def link(program: Program) -> str:
    return f"[{program.name}](../benches/programs/{program.group}/{program.name})"


def cell(figures: dict[str, float], name: str, form: str) -> str:
    return format(figures[name], form) if name in figures else ""


def table(headings: list[str], alignments: str, rows: Iterable[list[str]]) -> str:
    rule = ["---:" if alignment == "r" else "---" for alignment in alignments]
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, rule, *rows])
