"""The smooth models, as a practised user of heyoka would write them: constants folded, terms shared."""

import math
from typing import Any

from problems import Problem, Scope, array, dot


def lmhq(at: Scope, light: Any, moderate: Any, heavy: Any, quit: Any) -> list[Any]:
    initiation = 0.05 + 6.0 * (light + moderate) * at.functions.exp(-3.5 * (heavy + 2.0 * quit) / (light + 1.0))
    return [
        initiation - 0.92 * light,
        0.4 * light - 0.15 * moderate,
        at.parameter * moderate - 0.062 * heavy,
        0.52 * light - quit,
    ]


def food_web(at: Scope, n: Any, e: Any, r: Any, a: Any) -> list[Any]:
    pn, pe, pr = n / (0.5 + n), e / (0.5 + e), r / (0.5 + r)
    en, rn, an, re, ae, ar = e * pn, r * pn, a * pn, r * pe, a * pe, a * pr
    return [
        at.parameter * (n - n * n) - 0.44 * en - 0.103 * an - 0.043 * rn,
        0.44 * en - 0.193 * re - 0.031 * ae - 0.016 * e,
        0.193 * re + 0.043 * rn - 0.029 * ar - 0.052 * r,
        0.029 * ar + 0.103 * an + 0.031 * ae - 0.047 * a,
    ]


def seir(at: Scope, s: Any, e: Any, i: Any, r: Any) -> list[Any]:
    infection = at.parameter * (s * i)
    return [0.01 * r - infection, infection - 0.2 * e, 0.2 * e - 0.1 * i, 0.1 * i - 0.01 * r]


def food_chain(at: Scope, x: Any, y: Any, z: Any) -> list[Any]:
    grazing = 5.0 * (x * y) / (1.0 + at.parameter * x)
    predation = 0.1 * (y * z) / (1.0 + 2.0 * y)
    return [x - x * x - grazing, grazing - predation - 0.4 * y, predation - 0.01 * z]


def measles(at: Scope, s: Any, e: Any, i: Any, r: Any) -> list[Any]:
    mu, sigma, gamma = 0.02, 365 / 8, 365 / 5
    infection = 1250.0 * (1.0 + at.parameter * at.functions.cos(2 * math.pi * at.t)) * (s * i)
    return [mu - infection - mu * s, infection - (sigma + mu) * e, sigma * e - (gamma + mu) * i, gamma * i - mu * r]


def repressilator(at: Scope, *y: Any) -> list[Any]:
    messengers, proteins = y[:3], y[3:]
    transcription = [0.2 + at.parameter / (1.0 + proteins[g - 1] ** 2.5) - messengers[g] for g in range(3)]
    return transcription + [0.5 * (m - p) for m, p in zip(messengers, proteins)]


def awareness(at: Scope, s: Any, e: Any, i: Any, h: Any, r: Any, d: Any) -> list[Any]:
    death = (1 / 14) * h
    infection = 0.5e-7 * (s * i) / (1.0 + (death / at.parameter) ** 2.5)
    return [-infection, infection - 0.5 * e, 0.5 * e - (1 / 6) * i, (0.01 / 6) * i - death, (0.99 / 6) * i, death]


DECADES = [1.2e5, 1.2e5, 1.3e5, 1.4e5, 1.3e5, 1.4e5, 1.2e5, 1e5]


def eight_ages(at: Scope, *y: Any) -> list[Any]:
    def weights(a: int) -> list[float]:
        gaps = [abs(a - b) for b in range(8)]
        contacts = [0.3 + (7 - 0.6 * (a + 1)) * math.exp(-gap) + math.exp(-((gap - 3) ** 2)) for gap in gaps]
        return [contact / size for contact, size in zip(contacts, DECADES)]

    s, e, i = y[:8], y[8:16], y[16:24]
    infection = [at.parameter * dot(weights(a), i) * s[a] for a in range(8)]
    return [
        *(-infection[a] for a in range(8)),
        *(infection[a] - 0.25 * e[a] for a in range(8)),
        *(0.25 * e[a] - 0.2 * i[a] for a in range(8)),
        *(0.2 * i[a] for a in range(8)),
    ]


LMHQ = Problem("lmhq", dict(L=1, M=2.533, H=0.413, Q=0.351), lmhq, 200, "h", 0.005, 0.07)
FOOD_WEB = Problem("food_web", dict(N=0.5, E=0.3, R=0.1, A=0.05), food_web, 500, "beta1", 0.3, 0.8)
SEIR = Problem("seir", dict(S=0.999, E=0, I=0.001, R=0), seir, 730, "beta", 0.15, 0.9)
FOOD_CHAIN = Problem("food_chain", dict(x=0.8, y=0.2, z=9), food_chain, 2000, "b1", 2, 2.25)
MEASLES = Problem("measles", dict(S=0.06, E=0.0004, I=0.00025, R=0.93935), measles, 20, "amplitude", 0.01, 0.1)
REPRESSILATOR = Problem(
    "repressilator", array("m", [1, 2, 3]) | array("p", [5, 1, 2]), repressilator, 100, "alpha", 20, 200
)
AWARENESS = Problem("awareness", dict(S=1e7 - 101, E=0, I=100, H=1, R=0, D=0), awareness, 500, "alarm", 10, 100)
EIGHT_AGES = Problem(
    "eight_ages",
    array("S", [size - 10 for size in DECADES]) | array("E", [0] * 8) | array("I", [10] * 8) | array("R", [0] * 8),
    eight_ages,
    365,
    "beta",
    0.02,
    0.06,
)
