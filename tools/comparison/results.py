"""What a comparison measured, and the ratios that follow from it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import geometric_mean

ROOT = Path(__file__).resolve().parents[2]

CVJIT, INTERPRETER = "cvjit", "cvjit --jit=off"
LUAJIT, NODE, PYPY, LUA, C = "LuaJIT", "Node", "PyPy", "Lua 5.4", "C"
JITS = (LUAJIT, NODE, PYPY)


@dataclass
class Program:
    group: str
    name: str
    # By implementation.
    seconds: dict[str, float]
    megabytes: dict[str, float]
    # The part of cvjit's time in which it records and compiles traces.
    compiling: float

    @property
    def best(self) -> str:
        """The fastest of the other JITs."""
        return min((peer for peer in JITS if peer in self.seconds), key=self.seconds.__getitem__)

    @property
    def ratio(self) -> float:
        return self.seconds[CVJIT] / self.seconds[self.best]


@dataclass
class Results:
    # The date, the hardware and each implementation's version, by their headings.
    setting: dict[str, str]
    programs: list[Program] = field(default_factory=list)
    # Each of these is empty if it was not measured.
    hello_milliseconds: dict[str, float] = field(default_factory=dict)
    nanoseconds_per_node: dict[str, float] = field(default_factory=dict)
    generator_megabytes: float | None = None

    def groups(self) -> dict[str, list[Program]]:
        groups: dict[str, list[Program]] = {}
        for program in self.programs:
            groups.setdefault(program.group, []).append(program)
        return groups

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1)

    @staticmethod
    def from_json(text: str) -> Results:
        fields = json.loads(text)
        return Results(**fields | {"programs": [Program(**program) for program in fields["programs"]]})


def mean_ratio(programs: list[Program]) -> float:
    return geometric_mean(program.ratio for program in programs)
