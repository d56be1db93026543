"""Runs the programs and the probes. A run that fails or prints the wrong thing stops everything."""

import datetime
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from .results import CVJIT, INTERPRETER, JITS, LUA, LUAJIT, NODE, PYPY, ROOT, C, Program, Results

PROBES = ("hello", "live_heap", "live_generators")
TIMEOUT_SECONDS = 300
MEGABYTE = 1 << 20
LIVE_HEAPS = {"100 MB": 100 * MEGABYTE, "1 GB": 1024 * MEGABYTE}

# Each peer's command, the option that prints its version, and the ending of its source files.
PEERS = {
    LUAJIT: ("luajit", "-v", ".lua"),
    NODE: ("node", "--version", ".js"),
    PYPY: ("pypy3", "--version", ".py"),
    LUA: ("lua5.4", "-v", ".lua"),
    C: ("gcc", "--version", ".c"),
}

Command = list[str | Path]


class Failure(Exception):
    pass


@dataclass
class Run:
    cpu_seconds: float
    wall_seconds: float
    megabytes: float
    stdout: str
    stderr: str

    def statistics(self) -> Any:
        return json.loads(self.stderr.splitlines()[-1])


def select(names: list[str]) -> tuple[list[Path], list[str]]:
    """The folders of the programs, and the probes, that the names choose. No names choose all."""
    folders = sorted(path.parent for path in ROOT.glob("benches/programs/*/*/*.out"))
    if not names:
        return folders, list(PROBES)
    known = {name for folder in folders for name in folder.parts[-2:]} | set(PROBES)
    if unknown := [name for name in names if name not in known]:
        raise Failure(f"there is no program, group or probe called {', '.join(unknown)}")
    chosen = [folder for folder in folders if set(folder.parts[-2:]) & set(names)]
    return chosen, [probe for probe in PROBES if probe in names]


def everything(executable: Path, folders: list[Path], probes: list[str], runs: int) -> Results:
    # Without one of them, "the best" would quietly mean something easier to beat.
    if missing := [command for command, _, _ in PEERS.values() if not shutil.which(command)]:
        raise Failure(f"these peers are not installed: {', '.join(missing)}")
    # With no bytecode cache, cvjit compiles its source on each run, as the peers do.
    cvjit: Command = [executable, "run", "-f"]
    results = Results(setting(executable, runs))
    for number, folder in enumerate(folders, 1):
        print(f"[{number}/{len(folders)}] {folder.name}", file=sys.stderr)
        results.programs.append(program(cvjit, folder, runs))
    if "hello" in probes:
        results.hello_milliseconds = hello(cvjit)
    if "live_heap" in probes:
        results.nanoseconds_per_node = live_heap(cvjit)
    if "live_generators" in probes:
        results.generator_megabytes = run([*cvjit, probe("live_generators.cv")], "1000002000000\n").megabytes
    return results


def program(cvjit: Command, folder: Path, runs: int) -> Program:
    group, source = folder.parent.name, folder / f"{folder.name}.cv"
    expected = source.with_suffix(".out").read_text()
    commands = {CVJIT: [*cvjit, source], INTERPRETER: [*cvjit, "--jit=off", source]}
    with tempfile.TemporaryDirectory() as scratch:
        for peer, (command, _, ending) in PEERS.items():
            twin = source.with_suffix(ending)
            if twin.exists() and peer == C:
                commands[peer] = [Path(scratch, "program")]
                subprocess.run([command, "-O2", "-o", *commands[peer], twin, "-lm"], check=True)
            elif twin.exists() and (peer != LUA or group == "classic"):
                commands[peer] = [command, twin]
        found = {name: [run(words, expected)] for name, words in commands.items()}
        # Most of the time would go on repeating runs that are far too slow to be the best.
        best = min(found[peer][0].cpu_seconds for peer in JITS if peer in found)
        contenders = [name for name in (*JITS, C) if name in found and found[name][0].cpu_seconds < 2 * best]
        for name in [CVJIT, *contenders] * (runs - 1):
            found[name].append(run(commands[name], expected))
    times = run([*cvjit, "--jit-stats=json", source], expected).statistics()["time_ms"]
    return Program(
        group,
        folder.name,
        seconds={name: median(one.cpu_seconds for one in series) for name, series in found.items()},
        megabytes={name: max(one.megabytes for one in series) for name, series in found.items()},
        compiling=times["compile"] / sum(times.values()),
    )


def hello(cvjit: Command) -> dict[str, float]:
    commands: dict[str, Command] = {CVJIT: [*cvjit, probe("hello.cv")], LUAJIT: ["luajit", probe("hello.lua")]}
    turns = [{name: run(words, "Hello, world\n") for name, words in commands.items()} for _ in range(200)]
    return {name: 1000 * median(turn[name].wall_seconds for turn in turns) for name in commands}


def live_heap(cvjit: Command) -> dict[str, float]:
    source, sample_trees = probe("live_heap.cv"), 8
    sample = run([*cvjit, "--jit-stats=json", source, str(sample_trees), "0"])
    tree_bytes = sample.statistics()["memory"]["allocated_bytes"] / sample_trees
    figures = {}
    for label, size in LIVE_HEAPS.items():
        found = run([*cvjit, "--max-heap=3G", source, str(round(size / tree_bytes)), "2"])
        figures[label] = 1e9 * found.cpu_seconds / int(found.stdout)
    return figures


def probe(name: str) -> Path:
    return ROOT / "benches/probes" / name


def run(command: Command, expected: str | None = None) -> Run:
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        running: list[subprocess.Popen[bytes]] = []
        alarm = threading.Timer(TIMEOUT_SECONDS, lambda: running[0].kill())
        alarm.start()
        try:
            start = time.perf_counter()
            running.append(subprocess.Popen(command, stdout=stdout, stderr=stderr))
            _, status, usage = os.wait4(running[0].pid, 0)
            wall_seconds = time.perf_counter() - start
        finally:
            alarm.cancel()
        running[0].returncode = code = os.waitstatus_to_exitcode(status)
        stdout.seek(0)
        stderr.seek(0)
        cpu_seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
        found = Run(cpu_seconds, wall_seconds, megabytes, stdout.read(), stderr.read())
    if code != 0 or expected not in (None, found.stdout):
        fault = f"ended with status {code}" if code else "printed the wrong thing"
        raise Failure(f"`{' '.join(map(str, command))}` {fault}:\n{found.stdout}{found.stderr}")
    return found


def setting(cvjit: Path, runs: int) -> dict[str, str]:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE") / (1024 * MEGABYTE)
    processor = f"{model[1]}, {platform.machine()}" if model else platform.machine()
    return {
        "Date": datetime.date.today().isoformat(),
        "Hardware": f"{processor}, {os.cpu_count()} cores, {memory:.0f} GB",
        "System": platform.freedesktop_os_release()["PRETTY_NAME"],
        "Load average at the start": f"{os.getloadavg()[0]:.1f}",
        "Runs": str(runs),
        CVJIT: version([cvjit, "--version"]),
        **{peer: version([command, option]) for peer, (command, option, _) in PEERS.items()},
    }


def version(command: Command) -> str:
    text = run(command).stdout
    # PyPy gives the version of Python first.
    number = re.search(r"\d+\.\d+\.\d+(-beta\d+)?", text.rpartition("[PyPy")[2])
    return f"{Path(command[0]).name} {number[0]}" if number else text.strip()
