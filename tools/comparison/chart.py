"""Draws each program's time over its best peer's, as a bar from 1 on a logarithmic scale."""

import math
from dataclasses import dataclass

from .results import Program, Results, mean_ratio

COLUMN_WIDTH, MARGIN, TOP, ROW = 440, 20, 84, 19
# Within a column.
PLOT_LEFT, PLOT_RIGHT, RATIO_RIGHT, PEER_LEFT = 122, 322, 362, 370

# The chart has a background of its own, so it is legible whatever the page's is.
STYLE = """
text { font: 12px sans-serif; fill: #1f2328 }
.title { font-size: 15px } .title, .group { font-weight: bold } .note { fill: #59636e }
.paper { fill: #ffffff; stroke: #d1d9e0 } .grid { stroke: #e4e8ec } .one { stroke: #59636e }
.faster { fill: #2a78c8 } .slower { fill: #d9660b }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .note { fill: #9ea7b1 }
  .paper { fill: #0d1117; stroke: #3d444d } .grid { stroke: #262c36 } .one { stroke: #9ea7b1 }
  .faster { fill: #58a6ff } .slower { fill: #f0883e }
}
"""


@dataclass
class Scale:
    """Runs between two powers of two."""

    least: int
    most: int

    def place(self, ratio: float) -> float:
        return PLOT_LEFT + (math.log2(ratio) - self.least) / (self.most - self.least) * (PLOT_RIGHT - PLOT_LEFT)


def draw(results: Results) -> str:
    powers = [math.log2(program.ratio) for program in results.programs]
    scale = Scale(math.floor(min([-1, *powers])), math.ceil(max([1, *powers])))
    groups = list(results.groups().items())
    half = math.ceil(len(groups) / 2)
    shapes, height = [], TOP
    for number, column in enumerate([groups[:half], groups[half:]]):
        top = TOP
        for name, programs in column:
            shapes += [f'<g transform="translate({MARGIN + number * COLUMN_WIDTH} {top})">']
            shapes += [*panel(name, programs, scale), "</g>"]
            top += (len(programs) + 3) * ROW
        height = max(height, top - ROW)
    width = 2 * COLUMN_WIDTH + MARGIN
    title = "cvjit's time over that of the fastest of LuaJIT, Node and PyPy"
    note = "Left of 1, in blue, cvjit is faster. Right of 1, in orange, it is slower. Each row names its fastest peer."
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"'
            f' viewBox="0 0 {width} {height}" role="img">',
            f"<title>{title}</title><style>{STYLE}</style>",
            f'<rect class="paper" x="0.5" y="0.5" width="{width - 1}" height="{height - 1}" rx="6"/>',
            text(MARGIN, 30, title, "title"),
            text(MARGIN, 50, note, "note"),
            *shapes,
            "</svg>\n",
        ]
    )


def panel(name: str, programs: list[Program], scale: Scale) -> list[str]:
    """A group's geometric mean, a row for each program from the fastest, and the axis."""
    bottom, shapes = len(programs) * ROW + 6, []
    for power in range(scale.least, scale.most + 1):
        x, kind = scale.place(2**power), "grid" if power else "one"
        shapes.append(f'<line class="{kind}" x1="{x:.1f}" x2="{x:.1f}" y1="-14" y2="{bottom}"/>')
        if scale.most - scale.least <= 6 or power % 2 == 0:
            shapes.append(text(x, bottom + 14, f"1/{2**-power}" if power < 0 else str(2**power), "note", "middle"))
    shapes += row(0, name, mean_ratio(programs), "mean", scale, "group")
    for number, program in enumerate(sorted(programs, key=lambda program: program.ratio), 1):
        shapes += row(number * ROW, program.name, program.ratio, program.best, scale, "program")
    return shapes


def row(y: int, name: str, ratio: float, remark: str, scale: Scale, style: str) -> list[str]:
    left, right = sorted([scale.place(ratio), scale.place(1)])
    kind = "slower" if ratio > 1 else "faster"
    return [
        text(0, y, name, style),
        f'<rect class="{kind}" x="{left:.1f}" y="{y - 10}" width="{max(right - left, 1):.1f}" height="12"/>',
        text(RATIO_RIGHT, y, f"{ratio:.2f}", style, "end"),
        text(PEER_LEFT, y, remark, "note"),
    ]


def text(x: float, y: float, words: str, style: str, anchor: str = "start") -> str:
    return f'<text class="{style}" x="{x:.1f}" y="{y}" text-anchor="{anchor}">{words}</text>'
