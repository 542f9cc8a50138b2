"""LMHQ's equilibria and cycles for h from 0.004 to 0.07, beside AUTO-07p (Debian's auto-07p, with gfortran)."""

import json
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from measure import CORES, ROOT, best_time, modelc, use_cores

AUTO_LIBRARY = Path("/usr/lib/auto-07p/lib")
HOPF, NEIMARK_SACKER = 0.0102479089, 0.00888677081

# AUTO is given a start on the branch, and steps as long as still find both points to six digits.
COMMON = """NDIM=4, ILP=1, NCOL=4, IAD=3, ISW=1, IPLT=0, NBC=0, NINT=0, NMX=2000, NPR=2000, MXBF=0, IID=0
ITMX=8, ITNW=5, NWTN=3, JAC=0, EPSL=1e-7, EPSU=1e-7, EPSS=1e-5, DSMIN=1e-6, IADS=1, NPAR=11, THU={}
"""
EQUILIBRIA = COMMON + "IPS=1, IRS=0, ICP=[1], NTST=1, ISP=1, DS=-0.01, DSMAX=0.2, THL={}\n"
CYCLES = COMMON + "IPS=2, IRS=2, ICP=[1, 11], NTST=20, ISP=2, DS=0.1, DSMAX=2.0, THL={11: 0.0}\n"


def auto(low: float) -> list[float]:
    """Compiles the model and runs both continuations directly, without AUTO's Python front end."""
    with tempfile.TemporaryDirectory() as name:
        folder, found = Path(name), []
        objects = sorted(map(str, AUTO_LIBRARY.glob("*.o")))
        compile = ["gfortran", "-O", "-fopenmp", str(ROOT / "benches/auto/lmhq.f90"), *objects, "-o", "lmhq"]
        subprocess.run(compile, cwd=folder, check=True)
        for constants, wanted in (EQUILIBRIA, "3"), (CYCLES, "8"):
            (folder / "fort.2").write_text(constants + f"UZSTOP={{1: [{low}, 0.0701]}}\n")
            subprocess.run(["./lmhq"], cwd=folder, check=True, capture_output=True)
            shutil.copy(folder / "fort.8", folder / "fort.3")
            rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
            found += [float(row[4]) for row in rows if row[0] != "0" and row[2].endswith(wanted)]
        return found


def ours(low: float) -> list[float]:
    diagram = json.loads(modelc(f"bifurcate specs/lmhq.spec --vary h={low}:0.07 --format json"))
    return [point["params"]["h"] for point in diagram["points"]]


def race(low: float) -> None:
    rounds = [[best_time(partial(solver, low), 1) for solver in (ours, auto)] for _ in range(10)]
    (mine, my_points), (theirs, their_points) = (min(runs) for runs in zip(*rounds))
    for name, seconds, points in ("modelc", mine, my_points), ("AUTO", theirs, their_points):
        error = max(min(abs(h / wanted - 1) for h in points) for wanted in (HOPF, NEIMARK_SACKER))
        print(f"{name} {seconds:.3f} s, {len(points)} special points, off by {error:.1e}")
    print(f"h from {low}: {theirs / mine:.2f} times")


def diagrams() -> None:
    # Below 0.00416 modelc also follows a separate branch of long cycles, which AUTO is given no start on.
    race(0.004)
    race(0.0045)
    use_cores(len(CORES))
    plane, _ = best_time(lambda: modelc("bifurcate specs/lmhq.spec --vary h=0.001:0.02 --vary b=0.05:0.65"), 1)
    print(f"the (h, b) plane on {len(CORES)} cores: {plane:.1f} s")
