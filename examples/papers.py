"""Runs the commands of docs/papers.md, and rewrites its tables and pictures.

The page is the only list of commands, so what it shows is what ran. Between `<!-- NAME -->` and `<!-- end -->` goes
what the function NAME below makes of the results of the last `sh` block.
"""

import argparse
import itertools
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs/papers.md"
SH = r"```sh\n(?P<sh>.*?)```"
MARKED = r"<!-- (?P<table>\w+) -->\n.*?<!-- end -->"
NERA = "NERA"

Json = dict[str, Any]
Rows = list[Sequence[object]]  # the first is the header
TABLES: dict[str, Callable[..., Rows]] = {}


def table(make: Callable[..., Rows]) -> Callable[..., Rows]:
    TABLES[make.__name__] = make
    return make


def listed(values: Iterable[float], style: str) -> str:
    return ", ".join(format(value, style) for value in values)


def spectrum(row: Json) -> str:
    """The exponents, to about the accuracy that a sweep gives chaotic ones."""
    exponents = (row[f"lambda{k}"] for k in range(1, 5))
    return ", ".join("0" if abs(x) < 5e-5 else f"{x:.4f}" for x in exponents)


def special(diagram: Json, kind: str, absent: str = "") -> list[float]:
    """The parameter at each point of a kind where just these populations are absent, in rising order."""
    points = [p for p in diagram["points"] if p["kind"] == kind and p["converged"]]
    points = [p for p in points if {name for name, size in p["state"].items() if size == 0} == set(absent)]
    return sorted(value for p in points for value in p["params"].values())


def runs(comparison: Json) -> dict[str, Json]:
    return {run["name"]: run for run in comparison["runs"]}


def percent(run: Json, measure: str) -> list[float]:
    return [100 * run["summary"][name][measure] for name in NERA]


@table
def lmhq_peaks(run: Json) -> Rows:
    paper = {"initiation": "in 1978.14", "content": "11.7 in 1979.16", "H": "2.73 in 1988.85"}
    rows = [(f"`{name}`", paper[name], f"{s['max']:.3f} in {s['t_max']:.2f}") for name, s in run["summary"].items()]
    return [("Peak, in millions", "Paper", "modelc"), *rows]


@table
def lmhq_regimes(sweep: Json) -> Rows:
    paper = {0.07: "stationary", 0.0093: "cyclic", 0.009: "quasi-periodic", 0.008: "quasi-periodic", 0.006: "chaotic"}
    rows = [(row["h"], paper.get(row["h"], ""), row["regime"], spectrum(row)) for row in sweep["rows"]]
    return [("`h`", "Paper", "modelc", "Lyapunov exponents"), *rows]


@table
def lmhq_route(cycle: Json, diagram: Json) -> Rows:
    return [
        ("", "Paper", "modelc"),
        ("Period of `cyclic`, in years", "about 7", f"{cycle['period']:.6g}"),
        ("`h` at the Hopf point", "above 0.0093", listed(special(diagram, "hopf"), ".6g")),
        ("`h` at the Neimark-Sacker point", "0.009 to 0.0093", listed(special(diagram, "neimark_sacker"), ".6g")),
    ]


@table
def lmhq_treatment(diagram: Json, sweep: Json) -> Rows:
    spans: dict[str, list[str]] = {}
    for regime, group in itertools.groupby(sweep["rows"], lambda row: row["regime"]):
        deltas = [f"{row['delta']:.4g}" for row in group]
        spans.setdefault(regime, []).append(deltas[0] if len(deltas) == 1 else f"{deltas[0]} to {deltas[-1]}")
    kinds = {"hopf": "Hopf", "neimark_sacker": "Neimark-Sacker", "period_doubling": "First and second doublings"}
    return [
        ("modelc finds", "At `delta`"),
        *((label, listed(special(diagram, kind), ".6g")) for kind, label in kinds.items()),
        *((f"`{regime}`", ", ".join(where)) for regime, where in spans.items()),
    ]


@table
def nera_variants(comparison: Json) -> Rows:
    paper = {
        "base": ("3, 5", "all four groups", 3.79),
        "extinction": ("2, 4", "no users", 0.649),
        "mild_campaign": ("6", "only N and E", 1.14),
        "strong_campaign": ("7", "no users", 0.38),
    }
    rows: Rows = [("Variant", "Figures", "Paper's limit", "Paper's R0", "R0", "mu", "N, E, R, A at the end, %")]
    for name, run in runs(comparison).items():
        r0, mu = (f"{run['thresholds'][key]['value']:.4g}" for key in ("R0", "mu"))
        rows.append((f"`{name}`", *paper[name], r0, mu, listed(percent(run, "end"), ".2f")))
    return rows


@table
def nera_thresholds(result: Json, diagram: Json) -> Rows:
    r0, mu = result["thresholds"]["R0"], result["thresholds"]["mu"]
    elasticities = listed((r0["elasticities"][name] for name in ("r1", "beta", "r3")), ".4g")
    first, second = (f"{p['params']['r1']:.6g}, {p['criticality']}" for p in diagram["points"])
    return [
        ("", "Paper", "modelc"),
        ("R0", "`r1 / (beta + r3)`", f"`{r0['formula']}`"),
        ("mu", "`r2 * (r1 - r3 - beta) / (r1 * (beta + r4 + r5))`", f"`{mu['formula']}`"),
        ("Elasticities of R0 to `r1`, `beta`, `r3`", "1, and two smaller in size", elasticities),
        ("`r1` where E invades", "`beta + r3`, forward", first),
        ("`r1` where R invades", "where mu = 1", second),
    ]


# The I-502 paper's Tables 2 to 7, before and after the vote. Means and slopes are in percent.
PERIODS = ("Before", "After")
MEANS = ((42.947, 46.643, 7.558, 2.851), (35.139, 50.072, 10.481, 4.307))
SLOPES = ((2.577, -1.694, -1.057, 0.174), (-2.584, 0.902, 1.289, 0.392))
RATES = ((0.1, 0.118, 0.3, 0.12, 0.151, 0.124), (0.297, 0.122, 0.1, 0.12, 0.111, 0.132))


@table
def i502_fits(*fits: Json) -> Rows:
    rows: Rows = [("Period", "Paper's `r1` to `r6`", "One of modelc's fits", "Its objective", "Rank")]
    for period, rates, fit in zip(PERIODS, RATES, fits, strict=True):
        fitted = listed((p["value"] for p in fit["params"].values()), ".3f")
        rows.append((period, listed(rates, "g"), fitted, f"{fit['sse']:.0e}", fit["rank"]))
    return rows


@table
def i502_slopes(*shown: Json) -> Rows:
    rows: Rows = [("Period", "Paper's slopes of N, E, R, A, % a year", "From the paper's rates", "Their objective")]
    for period, slopes, model in zip(PERIODS, SLOPES, shown, strict=True):
        rhs = [100 * rate for rate in model["at_start"]["rhs"]]
        objective = sum(((slope - rate) / 100) ** 2 for slope, rate in zip(slopes, rhs))
        rows.append((period, listed(slopes, ".3f"), listed(rhs, ".3f"), f"{objective:.4g}"))
    return rows


@table
def i502_scenarios(before: Json, comparison: Json) -> Rows:
    def gap(run: Json, period: int) -> str:
        return listed((mean - survey for mean, survey in zip(percent(run, "mean"), MEANS[period])), "+.1f")

    after = runs(comparison)
    return [
        ("Mean of N, E, R, A less the survey's, in points", "Paper", "modelc"),
        ("Before (Table 8, unsigned)", "1, 3, 1, 1", gap(before, 0)),
        ("After (Table 8, unsigned)", "3, 1, 2, 0", gap(after["base"], 1)),
        ("After, with `campaign` (Figure 9)", "+12, -1, -8, -3", gap(after["campaign"], 1)),
        ("After, with `lasting_campaign`", "", gap(after["lasting_campaign"], 1)),
    ]


@table
def i502_forecast(comparison: Json) -> Rows:
    rows: Rows = [("Variant", "Paper's forecast for 2023", "N, E, R, A in 2023, %", "R0", "mu")]
    for name, run in runs(comparison).items():
        paper = "E above N; A rising, perhaps above R" if name == "base" else ""
        r0, mu = (f"{run['thresholds'][key]['value']:.4g}" for key in ("R0", "mu"))
        rows.append((f"`{name}`", paper, listed(percent(run, "end"), ".2f"), r0, mu))
    return rows


@table
def prey_attractors(result: Json, cycle: Json) -> Rows:
    paper = {"": "O, saddle", "N": "I1, saddle", "NE": "I2, saddle-focus", "NA": "J2, saddle-focus"}
    rows: Rows = [("Paper", "modelc", "N, E, R, A")]
    for point in result["equilibria"]:
        present = "".join(name for name in NERA if point["state"][name] > 0)
        rows.append((paper.get(present, ""), point["kind"], listed(point["state"].values(), ".4g")))
    extremes = zip(cycle["min"].values(), cycle["max"].values())
    ranges = ", ".join(f"{low:.2g} to {high:.2g}" if high else "0" for low, high in extremes)
    return [*rows, ("limit cycle", f"cycle of period {cycle['period']:.6g}", ranges)]


@table
def prey_exponents(colorado: Json, washington: Json) -> Rows:
    paper = {
        ("Colorado", 0.3): "0, -0.0022, -0.013, -0.029",
        ("Colorado", 0.35): "0, 0, -0.0010, -0.065",
        ("Colorado", 0.4): "0, -0.0011, -0.0011, -0.066",
        ("Colorado", 0.6): "0, 0, -0.0017, -0.085",
        ("Washington", 0.27): "0, -0.0078, -0.0089, -0.019",
        ("Washington", 0.34): "0, 0, -0.010, -0.017",
        ("Washington", 0.345): "0, 0, -0.0092, -0.016",
        ("Washington", 0.3485): "0, 0, -0.011, -0.016",
    }
    rows: Rows = [("State", "`beta1`", "Paper's exponents", "modelc's", "Regime")]
    for state, sweep in (("Colorado", colorado), ("Washington", washington)):
        rows += [
            (state, r["beta1"], paper.get((state, r["beta1"]), ""), spectrum(r), r["regime"]) for r in sweep["rows"]
        ]
    return rows


@table
def prey_bifurcations(colorado: Json, washington: Json) -> Rows:
    born, lost = special(colorado, "neimark_sacker")
    invaded, stable = "R invades the cycle of N and E", "the equilibrium of N and A becomes stable"
    rows = [
        ("Colorado", "", special(colorado, "cycle_branch", "RA")[0], invaded),
        ("Colorado", "0.3175, chaos begins", special(colorado, "cycle_fold", "A")[-1], "that cycle folds"),
        ("Colorado", "0.37, a cycle returns", born, "Neimark-Sacker: a cycle of all four becomes stable"),
        ("Colorado", "0.55, chaos begins", lost, "Neimark-Sacker: it gives way to a torus"),
        ("Colorado", "", special(colorado, "branch", "ER")[0], stable),
        ("Washington", "", special(washington, "branch", "ER")[0], stable),
        ("Washington", "0.335, chaos begins", special(washington, "cycle_branch", "RA")[0], invaded),
        ("Washington", "0.357, a cycle returns", special(washington, "cycle_fold", "A")[-1], "that cycle folds"),
    ]
    return [("State", "Paper's `beta1`", "modelc's", "What happens"), *((s, p, f"{x:.6g}", w) for s, p, x, w in rows)]


def markdown(rows: Rows) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "".join("|" + "".join(f" {cell} |" if cell != "" else " |" for cell in line) + "\n" for line in lines)


def calls(block: str) -> list[list[str]]:
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("modelc ")]


def modelc(arguments: list[str], folder: Path) -> str:
    binary = shutil.which(os.environ.get("MODELC") or ROOT / "target/release/modelc")
    binary = binary or (None if os.environ.get("MODELC") else shutil.which("modelc"))
    if not binary:
        sys.exit("modelc was not found: run `cargo build --release`, or set MODELC to its path")
    print("modelc", *arguments, file=sys.stderr)
    call = [os.path.abspath(binary), *arguments, *([] if "--format" in arguments else ["--format", "json"])]
    done = subprocess.run(call, cwd=folder, capture_output=True, encoding="utf-8")
    if done.returncode != 0:
        sys.exit(f"{done.stderr}that command failed, so nothing was changed")
    return done.stdout


def refresh(section: str, folder: Path) -> str:
    results: list[Json] = []

    def visit(match: re.Match[str]) -> str:
        if match["table"]:
            return f"<!-- {match['table']} -->\n{markdown(TABLES[match['table']](*results))}<!-- end -->"
        results[:] = [json.loads(modelc(call, folder)) for call in calls(match["sh"])]
        return match[0]

    return re.sub(f"{SH}|{MARKED}", visit, section, flags=re.DOTALL)


def draw_maps(section: str, folder: Path) -> None:
    """Draws the pictures that are borrowed from other pages, by the commands on those pages."""
    manual = "".join(page.read_text("utf-8") for page in sorted(PAGE.parent.glob("*.md")))
    commands = [call for block in re.findall(SH, manual, re.DOTALL) for call in calls(block)]
    for name in re.findall(r"\]\(images/([^/)]+)\)", section):
        modelc(next(call for call in commands if name in call), folder)


def main() -> None:
    introduction, *parts = re.split(r"^(?=## )", PAGE.read_text("utf-8"), flags=re.MULTILINE)
    sections = {part.split()[1].lower(): part for part in parts}
    parser = argparse.ArgumentParser(description="Regenerates the tables and pictures of docs/papers.md.")
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"any of {', '.join(sections)} [default: all]")
    parser.add_argument("--maps", action="store_true", help="also draw the large maps, which take minutes each")
    options = parser.parse_args()
    if unknown := set(options.papers) - set(sections):
        parser.error(f"no paper is called {min(unknown)}; choose from {', '.join(sections)}")

    # Everything is made aside, on the page's own file system, and renamed only once every command has worked.
    with tempfile.TemporaryDirectory(prefix=".papers-", dir=PAGE.parent) as scratch:
        folder = Path(scratch)
        for name in ("specs", "examples"):
            shutil.copytree(ROOT / name, folder / name)
        for name in dict.fromkeys(options.papers or sections):
            sections[name] = refresh(sections[name], folder)
            if options.maps:
                draw_maps(sections[name], folder)
        page = introduction + "".join(sections.values())
        (folder / PAGE.name).write_text(page, "utf-8")
        for link in [*re.findall(r"\]\((images/[^)]+)\)", page), PAGE.name]:
            target = PAGE.parent / link
            if (folder / target.name).exists():
                target.parent.mkdir(exist_ok=True)
                (folder / target.name).replace(target)


if __name__ == "__main__":
    main()
