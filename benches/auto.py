"""Drives AUTO-07p (Debian's auto-07p, with gfortran) directly, without its Python front end."""

import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from diagram_models import System

LIBRARY = Path("/usr/lib/auto-07p/lib")
KINDS = {2: "fold", 3: "hopf", 5: "cycle_fold", 7: "period_doubling", 8: "neimark_sacker"}

# Each branch is given this long, since a poor mesh can keep AUTO turning in place.
PATIENCE = 5

FORTRAN = """SUBROUTINE FUNC(NDIM, U_, ICP, PAR, IJAC, F_, DFDU, DFDP)
  INTEGER :: NDIM, IJAC, ICP(*)
  DOUBLE PRECISION :: U_(NDIM), PAR(*), F_(NDIM), DFDU(NDIM, NDIM), DFDP(NDIM, *), p, {names}
  p = PAR(1)
  {body}
END SUBROUTINE
SUBROUTINE STPNT(NDIM, U, PAR, T)
  INTEGER :: NDIM
  DOUBLE PRECISION :: U(NDIM), PAR(*), T
  PAR(1) = {value}
  U = (/ {start} /)
END SUBROUTINE
"""
UNUSED = "".join(f"SUBROUTINE {name}\nEND SUBROUTINE\n" for name in ("BCND", "ICND", "FOPT", "PVLS"))
COMMON = """ILP=1, NCOL=4, IAD=3, ISW=1, IPLT=0, NBC=0, NINT=0, NMX=3000, NPR=3000, MXBF=0, IID=0, IADS=1, NPAR=11
ITMX=8, ITNW=7, NWTN=3, JAC=0, EPSL=1e-7, EPSU=1e-7, EPSS=1e-6, DSMIN=1e-7, THU={}
"""


@dataclass(frozen=True)
class Cycles:
    """A branch of cycles: the value at its Hopf point, and one at which to stop short of a second.

    Left alone, AUTO would pass through that point and go back along the branch.
    """

    start: float
    stop: float | None


@dataclass(frozen=True)
class Settings:
    intervals: int
    # The longest step, as a share of the size of the state.
    step: float


@dataclass
class Result:
    points: list[tuple[str, float]]
    # The value and the period at which each branch of cycles stopped.
    ends: list[tuple[float, float]]


def fortran(system: System, start: list[float]) -> str:
    names = list(system.variables)
    body = [f"{name} = U_({k})" for k, name in enumerate(names, 1)]
    body += [f"F_({k}) = {rate}" for k, (_, rate) in enumerate(system.variables.values(), 1)]
    text = FORTRAN.format(
        names=", ".join(names),
        body="\n  ".join(body).replace("^", "**"),
        value=float(system.high),
        start=", ".join(f"{x:.15f}" for x in start),
    )
    return re.sub(r"\d+\.\d+", r"\g<0>d0", text) + UNUSED


def diagram(system: System, start: list[float], branches: list[Cycles], settings: Settings) -> Result:
    """Compiles the system, follows the equilibrium that is given at the top of its range, and then the cycles."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.f90").write_text(fortran(system, start))
        objects = sorted(map(str, LIBRARY.glob("*.o")))
        command = ["gfortran", "-O", "-fopenmp", "-ffree-line-length-none", "model.f90", *objects]
        subprocess.run(command, cwd=folder, check=True)
        step = settings.step * max(1, *map(abs, start))

        def follow(constants: str, stops: str) -> list[list[str]]:
            (folder / "fort.2").write_text(f"{COMMON}NDIM={len(start)}, {constants}\nUZSTOP={{{stops}}}\n")
            subprocess.run(["./a.out"], cwd=folder, check=True, capture_output=True, timeout=PATIENCE)
            return [row for row in map(str.split, (folder / "fort.7").read_text().splitlines()) if row[0] != "0"]

        def kind(row: list[str]) -> str | None:
            return KINDS.get(abs(int(row[2])) % 10)

        edges = f"1: [{system.low}, {system.high * 1.0001}]"
        ends = f"{system.low}, {system.high}"
        small = min(step, 0.02 * (system.high - system.low))
        rows = follow(f"IPS=1, IRS=0, ICP=[1], NTST=1, ISP=1, DS={-small / 10}, DSMAX={small}, THL={{}}", edges)
        (folder / "fort.8").rename(folder / "fort.3")
        result = Result([(found, float(row[4])) for row in rows if (found := kind(row))], [])
        hopfs = [row for row in rows if kind(row) == "hopf"]
        for branch in branches if hopfs else []:
            label = min(hopfs, key=lambda row: abs(float(row[4]) - branch.start))[3]
            constants = f"IPS=2, IRS={label}, ICP=[1, 11], NTST={settings.intervals}, ISP=2, THL={{11: 0.0}}"
            stop = "" if branch.stop is None else f", {branch.stop}"
            stops = f"1: [{ends}{stop}], 11: {system.longest_period}"
            rows = follow(f"{constants}, DS={step / 20}, DSMAX={step}", stops)
            result.points += [(found, float(row[4])) for row in rows if (found := kind(row))]
            result.ends.append((float(rows[-1][4]), float(rows[-1][-1])))
        return result
