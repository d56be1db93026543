"""The project's targets for speed and memory, each beside what was measured."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import geometric_mean

from .results import CVJIT, INTERPRETER, LUA, LUAJIT, NODE, Program, Results, mean_ratio

GROUP_LIMITS = {"classic": 1.0, "generators": 0.35, "styles": 1.0, "traps": 1.0}


@dataclass
class Target:
    measure: str
    limit: float
    found: float
    # How to write the limit and the figure.
    form: str = "{:.2f}"
    detail: str = ""

    @property
    def is_met(self) -> bool:
        return self.found <= self.limit


def targets(results: Results) -> Iterator[Target]:
    groups = results.groups()
    for group, limit in GROUP_LIMITS.items():
        if group in groups:
            yield Target(f"`{group}`: mean time over the best peer's", limit, mean_ratio(groups[group]))
    if programs := results.programs:
        yield each(programs, "time over the best peer's", 2, lambda p: p.ratio)
        yield each(programs, "time over that of `--jit=off`", 1, lambda p: p.seconds[CVJIT] / p.seconds[INTERPRETER])
        yield each(programs, "peak memory over Node's", 1, lambda p: p.megabytes[CVJIT] / p.megabytes[NODE])
        yield each(programs, "share of time compiling traces", 0.05, lambda p: p.compiling, "{:.1%}")
    if classic := groups.get("classic"):
        ratio = geometric_mean(program.seconds[INTERPRETER] / program.seconds[LUA] for program in classic)
        yield Target("`classic` with `--jit=off`: mean time over Lua 5.4's", 1.3, ratio)
    if hello := results.hello_milliseconds:
        detail = f"{hello[CVJIT]:.2f} ms and {hello[LUAJIT]:.2f} ms"
        yield Target("Hello world: time over LuaJIT's", 3, hello[CVJIT] / hello[LUAJIT], detail=detail)
    if results.nanoseconds_per_node:
        (small, small_time), (large, large_time) = results.nanoseconds_per_node.items()
        measure = f"Binary trees: time per node with {large} live over that with {small}"
        yield Target(measure, 2, large_time / small_time, detail=f"{large_time:.1f} ns and {small_time:.1f} ns")
    if results.generator_megabytes:
        yield Target("A million live generators: peak memory", 500, results.generator_megabytes, "{:.0f} MB")


def each(
    programs: list[Program], measure: str, limit: float, figure: Callable[[Program], float], form: str = "{:.2f}"
) -> Target:
    """A limit on every program. It names the worst, and any other that is past the limit."""
    worst, *others = sorted(programs, key=figure, reverse=True)
    past = [f"`{other.name}` {form.format(figure(other))}" for other in others if figure(other) > limit]
    detail = f"`{worst.name}`" + (f"; also {', '.join(past)}" if past else "")
    return Target(f"Worst program: {measure}", limit, figure(worst), form, detail)
