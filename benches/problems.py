"""The benchmark models, written again for heyoka as a practised user would: constants folded, terms shared."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import heyoka as hy


@dataclass
class Problem:
    name: str
    spec: str
    variables: list[str]
    start: list[float]
    # The parameter that benchmarks set or sweep.
    parameter: str
    rates: Callable[..., list[Any]]
    begins: float = 0.0

    def equations(self, value: Any) -> list[tuple[Any, Any]]:
        variables = hy.make_vars(*self.variables)
        return list(zip(variables, self.rates(value, *variables)))


def lmhq(h: Any, light: Any, moderate: Any, heavy: Any, quit: Any) -> list[Any]:
    initiation = 0.05 + 6.0 * (light + moderate) * hy.exp(-3.5 * (heavy + 2.0 * quit) / (light + 1.0))
    return [initiation - 0.92 * light, 0.4 * light - 0.15 * moderate, h * moderate - 0.062 * heavy, 0.52 * light - quit]


def rosenzweig(capacity: Any, prey: Any, predators: Any) -> list[Any]:
    eaten = predators * prey / (1.0 + prey)
    return [prey * (1.0 - prey * (1.0 / capacity)) - eaten, 0.6 * eaten - 0.3 * predators]


def food_web(beta1: Any, n: Any, e: Any, r: Any, a: Any) -> list[Any]:
    pn, pe, pr = n / (0.5 + n), e / (0.5 + e), r / (0.5 + r)
    en, rn, an, re, ae, ar = e * pn, r * pn, a * pn, r * pe, a * pe, a * pr
    return [
        beta1 * (n - n * n) - 0.44 * en - 0.103 * an - 0.043 * rn,
        0.44 * en - 0.193 * re - 0.031 * ae - 0.016 * e,
        0.193 * re + 0.043 * rn - 0.029 * ar - 0.052 * r,
        0.029 * ar + 0.103 * an + 0.031 * ae - 0.047 * a,
    ]


def seir(beta: Any, s: Any, e: Any, i: Any, r: Any) -> list[Any]:
    infection = beta * (s * i)
    return [0.01 * r - infection, infection - 0.2 * e, 0.2 * e - 0.1 * i, 0.1 * i - 0.01 * r]


LMHQ = Problem("LMHQ", "specs/lmhq.spec", list("LMHQ"), [1, 2.533, 0.413, 0.351], "h", lmhq, begins=1977)
ROSENZWEIG = Problem(
    "Rosenzweig-MacArthur", "examples/predator_prey.nera", ["prey", "predators"], [1, 0.5], "capacity", rosenzweig
)
FOOD_WEB = Problem(
    "predator-prey NERA", "specs/nera_predator_prey.nera", list("NERA"), [0.5, 0.3, 0.1, 0.05], "beta1", food_web
)
SEIR = Problem("SEIR", "benches/models/seir.nera", list("SEIR"), [0.999, 0, 0.001, 0], "beta", seir)
