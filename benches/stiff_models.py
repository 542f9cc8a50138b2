"""The small stiff models, for libRoadRunner and pydiffsol."""

from typing import Any

from problems import Problem, Scope


def robertson(at: Scope, a: Any, b: Any, c: Any) -> list[Any]:
    slow, fast, fastest = at.parameter * a, 1e4 * b * c, 3e7 * b * b
    return [fast - slow, slow - fast - fastest, fastest]


def hires(at: Scope, y1: Any, y2: Any, y3: Any, y4: Any, y5: Any, y6: Any, y7: Any, y8: Any) -> list[Any]:
    binding = at.parameter * y6 * y8
    return [
        0.43 * y2 - 1.71 * y1 + 8.32 * y3 + 0.0007,
        1.71 * y1 - 8.75 * y2,
        0.43 * y4 - 10.03 * y3 + 0.035 * y5,
        8.32 * y2 + 1.71 * y3 - 1.12 * y4,
        0.43 * y6 - 1.745 * y5 + 0.43 * y7,
        0.69 * y4 - binding + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
        binding - 1.81 * y7,
        1.81 * y7 - binding,
    ]


def hiv(at: Scope, target: Any, latent: Any, infected: Any, virus: Any) -> list[Any]:
    infection = at.parameter * virus * target
    return [
        1e4 * at.functions.exp(-(2e-4 * at.t)) - 0.01 * target - infection,
        0.001 * infection - 0.006 * latent,
        0.999 * infection + 0.002 * latent - infected,
        4000.0 * infected - 23.0 * virus,
    ]


HIRES_START = {f"y{i + 1}": start for i, start in enumerate([1, 0, 0, 0, 0, 0, 0, 0.0057])}

ROBERTSON = Problem("robertson", dict(A=1, B=0, C=0), robertson, 1e5, "k", 0.02, 0.08, smallest=1e-4)
HIRES = Problem("hires", HIRES_START, hires, 321.8122, "k", 200, 360, smallest=1e-3)
HIV = Problem("hiv", dict(T=1e6, L=0, I=0, V=1), hiv, 2000, "k", 1.5e-8, 5e-8)
