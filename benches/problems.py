"""A model of `models/` as the peers see it. Its rates are written once, over whatever arithmetic a peer supplies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import formula
import numpy as np
from formula import Formula
from measure import ROOT, Array

MODELS = "benches/models"


@dataclass
class Scope:
    """What rates may use besides the variables: floats, heyoka's expressions or `Formula`s."""

    # `math`, `heyoka` or `formula`.
    functions: ModuleType
    # The value of the parameter that is set or swept.
    parameter: Any
    t: Any
    input: Any = None
    # The value that the last trigger set.
    mode: Any = None


@dataclass
class Input:
    column: str
    linear: bool

    def rows(self) -> tuple[Array, Array]:
        table = np.genfromtxt(ROOT / MODELS / "daily.csv", delimiter=",", names=True)
        return np.array(table["day"]), np.array(table[self.column])


@dataclass
class Trigger:
    """Sets the mode when `excess`, a function of a scope and the variables, turns positive."""

    excess: Callable[..., Any]
    mode: float


@dataclass
class Problem:
    name: str
    # By modelc's names for the columns, in the order that `rates` takes and gives them.
    starts: dict[str, float]
    rates: Callable[..., list[Any]]
    length: float
    parameter: str
    low: float
    high: float
    input: Input | None = None
    triggers: Sequence[Trigger] = ()
    first_mode: float = 0.0
    # A peer's absolute tolerance over its relative one: the size below which a variable does not matter.
    smallest: float = 1.0

    @property
    def spec(self) -> str:
        return f"{MODELS}/{self.name}.nera"

    @property
    def variables(self) -> list[str]:
        return list(self.starts)

    @property
    def start(self) -> Array:
        return np.array(list(self.starts.values()), dtype=float)

    def values(self, points: int) -> Array:
        return np.linspace(self.low, self.high, points)

    def sweep_command(self, points: int) -> str:
        return f"sweep {self.spec} --vary {self.parameter}={self.low}:{self.high}:{points}"

    def end_command(self, points: int) -> str:
        """Without the outputs, which the peers do not compute."""
        return f"{self.sweep_command(points)} --to {self.length} --select {','.join(self.variables)}"

    def formulas(self, names: Sequence[str], time: str = "t") -> list[Formula]:
        """The rates as text, in which the variables have these names and the parameter is `k`."""
        return self.rates(text_scope(time), *map(Formula, names))


def text_scope(time: str = "t") -> Scope:
    return Scope(formula, Formula("k"), Formula(time), Formula("input"), Formula("mode"))


def array(name: str, starts: Sequence[float]) -> dict[str, float]:
    return {f"{name}[{i + 1}]": start for i, start in enumerate(starts)}


def dot(weights: Sequence[Any], terms: Sequence[Any]) -> Any:
    first, *rest = (weight * term for weight, term in zip(weights, terms))
    return sum(rest, first)
