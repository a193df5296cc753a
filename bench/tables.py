"""The figures of speed.py as the tables and the plot of docs/performance.md."""

import re
import statistics
from pathlib import Path

from matplotlib.figure import Figure

NAMES = {"xdyna": "xdyna", "akantu": "Akantu", "calculix": "CalculiX", "devito": "Devito"}
SAME = ("case", "solver", "precision", "cores", "until", "cells", "mesh", "paired")
MARKED = re.compile(r"(?s)(<!-- speed: (\w+) -->\n).*?(<!-- end -->)")


def folded(runs: list[dict]) -> list[dict]:
    """The median cost over the rounds. Start-up and memory are the least, of a warm cache."""
    groups = {}
    for run in runs:
        groups.setdefault(tuple(run[k] for k in SAME), []).append(run)
    rows = []
    for own in groups.values():
        row = own[0] | {
            k: min(run[k] for run in own) for k in ("start", "peak", "added") if k in own[0]
        }
        row["seconds"] = statistics.median(run["seconds"] for run in own)
        work = row["steps"] * row["elements"] / 1e9
        row["ns"], row["all"] = row["seconds"] / work, [run["seconds"] / work for run in own]
        if "bandwidth" in row:
            row["floors"] = row["operations"] / row["arithmetic"], row["traffic"] / row["bandwidth"]
        rows.append(row)
    return rows


def table(header: str, rows: list[list]) -> str:
    lines = [header.split(", "), ["---"] * len(header.split(", ")), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:#.2g}".rstrip(".")


def cost(row: dict) -> str:
    low, high = (number(end(row["all"])) for end in (min, max))
    return number(row["ns"]) + (f" ({low} to {high})" if len(row["all"]) > 1 else "")


class Rows:
    def __init__(self, runs: list[dict]) -> None:
        self.every = folded(runs)
        self.sizes = sorted({row["cells"] for row in self.where(mesh="regular")})

    def where(self, **wanted: object) -> list[dict]:
        return [row for row in self.every if ({"paired": False} | wanted).items() <= row.items()]

    def ours(self, pick=max, **wanted: object) -> dict:
        """The longest such run, or else the one that `pick` takes."""
        usual = {"solver": "xdyna", "precision": "single", "cores": 1}
        usual |= {} if wanted.get("case") == "strip" else {"mesh": "regular"}
        return pick(self.where(**usual | wanted), key=lambda row: row["until"])

    def timed(self) -> list[dict]:
        """Our cubes of hexahedra, without the short run that only gives an answer."""
        cubes = self.where(mesh="regular") + self.where(mesh="warped")
        return [
            r
            for r in cubes
            if r is self.ours(**{k: r[k] for k in ("precision", "cores", "cells", "mesh")})
        ]


def sizes(rows: Rows, found: dict) -> str:
    def line(row: dict) -> list:
        setting = [row["mesh"], f"{row['elements']:,}", row["precision"], row["cores"]]
        memory = [number(row["peak"] / 1e6), number(row["added"] / row["elements"])]
        return [*setting, cost(row), *map(number, row["floors"]), number(row["start"]), *memory]

    return table(
        "Mesh, Hexahedra, Precision, Cores, Cost, Limit by arithmetic, Limit by bandwidth, "
        "Start-up in s, Peak in MB, Bytes added for each",
        list(map(line, rows.timed())),
    )


def peers(rows: Rows, found: dict) -> str:
    lines = []
    for row in (row for row in rows.every if row["solver"] != "xdyna"):
        same = {"case": row["case"], "cells": row["cells"], "cores": row["cores"]}
        ratios = [row["ns"] / rows.ours(**same, precision=p)["ns"] for p in ("single", "double")]
        setting = [f"`{row['case']}`", f"{row['elements']:,}", NAMES[row["solver"]]]
        lines.append([*setting, row["precision"], row["cores"], cost(row), *map(number, ratios)])
    return table(
        "Case, Elements, Peer, Precision, Cores, Cost, Over ours in single, In double", lines
    )


def solutions(rows: Rows, found: dict) -> str:
    lines = []
    for case, cells in (("cube_j2", rows.sizes[:2][-1]), ("strip", None)):
        until = rows.ours(min, case=case, cells=cells)["until"]
        for row in rows.where(case=case, cells=cells, until=until):
            if "off" in row and row["mesh"] != "warped":
                setting = [f"`{case}`", NAMES[row["solver"]], row["cores"], row["steps"]]
                costs = map(number, (row["seconds"], row["start"], row["peak"] / 1e6))
                lines.append([*setting, *costs, f"{100 * row['off']:+.2f} %"])
    return table(
        "Case, Solver, Cores, Steps, Stepping in s, Start-up in s, Peak in MB, Answer off by", lines
    )


def others(rows: Rows, found: dict) -> str:
    def over_j2(state: str) -> float:
        return statistics.median(
            own[f"K&C {state}"] / own[f"J2 {state}"] for own in found["concrete"]
        )

    lines = []
    for precision in ("single", "double"):
        strip = rows.ours(case="strip", precision=precision)
        limits = " and ".join(map(number, strip["floors"]))
        lines.append([f"`strip` in {precision}: cost; its limits", f"{cost(strip)}; {limits}"])
    ordered, shuffled = (rows.ours(mesh=mesh) for mesh in ("ordered", "shuffled"))
    lines.append(
        [f"{ordered['elements']:,} J2 tetrahedra from Gmsh, well ordered: cost", cost(ordered)]
    )
    lines.append(["The same mesh shuffled, over that", f"{shuffled['ns'] / ordered['ns']:.2f}"])
    lines.append(
        [
            "K&C over J2: elastic; every element yielding",
            f"{over_j2('elastic'):.2f}; {over_j2('yielding'):.2f}",
        ]
    )
    for two in rows.where(mesh="regular", precision="single", cores=2):
        one = rows.ours(cells=two["cells"])
        gains = [one["ns"] / two["ns"], min(one["all"]) / min(two["all"])]
        gains += [
            2 * one["ns"] / pair["ns"] for pair in rows.where(cells=two["cells"], paired=True)
        ]
        title = f"Gain of two cores, {two['elements']:,} hexahedra"
        lines.append([title, "; ".join(f"{gain:.2f}" for gain in gains)])
    cold, *warm = (each["start"] for each in found["demo"])
    lines.append(
        [
            "Start-up of `blast_slab`: [cache](cache.md) empty; warm",
            f"{cold:.1f} s; {statistics.median(warm):.1f} s",
        ]
    )
    small, large = (rows.ours(cells=n) for n in (rows.sizes[0], rows.sizes[-1]))
    if more := large["elements"] - small["elements"]:
        each = 1e6 * (large["start"] - small["start"]) / more
        lines.append(["Start-up for each further hexahedron", f"{each:.1f} µs"])
    lines.append(
        [
            "Peak memory of `lamb_problem --full`, 12 million nodes",
            f"{found['lamb']['peak'] / 1e9:.2f} GB",
        ]
    )
    return table("On one core unless said, ", lines)


def setting(rows: Rows, found: dict) -> str:
    names = NAMES | {"python": "Python", "jax": "JAX"}
    versions = ", ".join(f"{names[k]} {own}" for k, own in found["versions"].items())
    cube, largest = rows.ours(cells=rows.sizes[0]), rows.ours(cells=rows.sizes[-1])
    return table(
        "Measured with, ",
        [
            ["Processor", found["processor"]],
            ["Software", versions],
            ["Rounds", f"{found['rounds']}; one for runs that take a minute or more"],
            ["One core's arithmetic in single precision", f"{number(cube['arithmetic'])} GFLOP/s"],
            [
                "Its bandwidth for the smallest cube; the largest",
                f"{number(cube['bandwidth'])}; {number(largest['bandwidth'])} GB/s",
            ],
            [
                "A regular hexahedron's step",
                f"{largest['operations']:,} operations, {number(largest['traffic'])} bytes",
            ],
        ],
    )


def plot(rows: Rows) -> Figure:
    figure = Figure((9, 4.6), layout="constrained")
    axes, timed = figure.subplots(), rows.timed()

    def draw(own: list[dict], label: str, value=lambda row: row["ns"], **style: object) -> None:
        if own:
            x, y = [row["elements"] for row in own], list(map(value, own))
            axes.loglog(x, y, label=label, **{"marker": "o", "markersize": 4} | style)

    def ours(**wanted: object) -> list[dict]:
        return [row for row in timed if wanted.items() <= row.items()]

    for name, colour in (("calculix", "C3"), ("akantu", "C1")):
        draw(
            rows.where(case="cube_j2", solver=name, cores=1), f"{NAMES[name]}, double", color=colour
        )
    draw(ours(mesh="warped"), "xdyna, single, warped mesh", color="C2")
    for precision, colour in (("double", "C4"), ("single", "C0")):
        for cores, style in ((1, "-"), (2, "--")):
            label = f"xdyna, {precision}" + ", two cores" * (cores == 2)
            draw(
                ours(mesh="regular", precision=precision, cores=cores),
                label,
                color=colour,
                ls=style,
            )
    single = ours(mesh="regular", precision="single", cores=1)
    draw(
        single,
        "limit of one core, single",
        lambda row: max(row["floors"]),
        color="k",
        ls=":",
        marker="",
    )
    axes.set(xlabel="hexahedra", ylabel="ns per element and step", title="A yielding steel cube")
    axes.grid(which="both", alpha=0.2)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def write(found: dict, source: Path, into: Path) -> str:
    """Fill the marked places of the page. Returns the tables."""
    rows = Rows(found["runs"])
    made = {kind.__name__: kind(rows, found) for kind in (setting, peers, solutions, sizes, others)}
    page = (source / "performance.md").read_text("utf-8")
    page = MARKED.sub(lambda place: place[1] + made[place[2]] + place[3], page)
    (into / "images").mkdir(parents=True, exist_ok=True)
    (into / "performance.md").write_text(page, "utf-8")
    plot(rows).savefig(into / "images" / "performance.png", dpi=100)
    return "\n".join(made.values())
