"""The models with daily inputs, limited doses and triggers, for the compiled baseline. Constants are folded."""

from typing import Any

from problems import Input, Problem, Scope, Trigger, array, dot

N = 1e6


def seirs(transmission: Any, omega: float, s: Any, e: Any, i: Any, r: Any) -> list[Any]:
    infection = (1 / N) * transmission * s * i
    return [omega * r - infection, infection - 0.25 * e, 0.25 * e - 0.2 * i, 0.2 * i - omega * r]


def daily_contacts(at: Scope, *y: Any) -> list[Any]:
    return seirs(at.parameter * at.input, 0.005, *y)


SIZES = [2e5, 3e5, 3e5, 2e5]
SEVERE = [0.002, 0.01, 0.04, 0.15]
HOME = [[1.5, 1.2, 0.6, 0.1], [0.8, 1.2, 0.5, 0.2], [0.4, 0.5, 1.1, 0.3], [0.1, 0.3, 0.45, 0.9]]
AWAY = [[7, 1.5, 1.2, 0.3], [1, 5, 3, 0.5], [0.8, 3, 3.5, 0.7], [0.3, 0.75, 1.05, 1.2]]


def daily_ages(at: Scope, *y: Any) -> list[Any]:
    s, i, h, r = y[:4], y[4:8], y[8:12], y[12:]

    def met(contacts: list[float]) -> Any:
        return dot([contact / size for contact, size in zip(contacts, SIZES)], i)

    infection = [at.parameter * (met(HOME[a]) + at.input * met(AWAY[a])) * s[a] for a in range(4)]
    return [
        *(0.004 * r[a] - infection[a] for a in range(4)),
        *(infection[a] - 0.2 * i[a] for a in range(4)),
        *(0.2 * SEVERE[a] * i[a] - 0.1 * h[a] for a in range(4)),
        *(0.2 * (1 - SEVERE[a]) * i[a] + 0.1 * h[a] - 0.004 * r[a] for a in range(4)),
    ]


def rollout(at: Scope, s: Any, v: Any, e: Any, i: Any, r: Any) -> list[Any]:
    doses = at.functions.minimum(at.parameter, 0.02 * s)
    force = (0.35 / N) * i
    infection, breakthrough = force * s, 0.2 * force * v
    return [
        0.004 * r - doses - infection,
        doses - breakthrough,
        infection + breakthrough - 0.25 * e,
        0.25 * e - 0.2 * i,
        0.2 * i - 0.004 * r,
    ]


def two_doses(at: Scope, s: Any, v1: Any, v2: Any, i: Any, r: Any) -> list[Any]:
    gamma, omega = 1 / 7, 1 / 270
    second = at.functions.minimum(0.8 * at.parameter, (1 / 28) * v1)
    first = at.functions.minimum(at.parameter - second, 0.03 * s)
    force = (0.3 / N) * i
    from_s, from_v1, from_v2 = force * s, 0.5 * force * v1, 0.1 * force * v2
    return [
        omega * (r + v2) - first - from_s,
        first - second - from_v1,
        second - from_v2 - omega * v2,
        from_s + from_v1 + from_v2 - gamma * i,
        gamma * i - omega * r,
    ]


def lockdown(at: Scope, *y: Any) -> list[Any]:
    return seirs(at.parameter * at.mode, 0.003, *y)


def critical_care(at: Scope, s: Any, e: Any, i: Any, h: Any, c: Any, r: Any, days: Any) -> list[Any]:
    sigma, gamma, severe, critical, ward = 1 / 4.6, 0.2, 0.044, 0.3, 1 / 8
    infection = (0.45 / N) * (1.0 - 0.65 * at.mode) * s * i
    return [
        -infection,
        infection - sigma * e,
        sigma * e - gamma * i,
        severe * gamma * i - ward * h,
        critical * ward * h - 0.1 * c,
        (1 - severe) * gamma * i + (1 - critical) * ward * h + 0.1 * c,
        at.mode,
    ]


SEEDED = dict(S=N - 100, E=0, I=100, R=0)

DAILY_CONTACTS = Problem(
    "daily_contacts", SEEDED, daily_contacts, 729, "beta", 0.25, 0.6, input=Input("contact", linear=False)
)
DAILY_AGES = Problem(
    "daily_ages",
    array("S", [size - 20 for size in SIZES]) | array("I", [20] * 4) | array("H", [0] * 4) | array("R", [0] * 4),
    daily_ages,
    729,
    "beta",
    0.025,
    0.06,
    input=Input("mobility", linear=True),
)
ROLLOUT = Problem("rollout", dict(S=N - 100, V=0, E=0, I=100, R=0), rollout, 365, "supply", 1000, 10000)
TWO_DOSES = Problem("two_doses", dict(S=N - 500, V1=0, V2=0, I=500, R=0), two_doses, 540, "supply", 2000, 12000)
LOCKDOWN = Problem(
    "lockdown",
    SEEDED,
    lockdown,
    730,
    "beta",
    0.3,
    0.6,
    triggers=[Trigger(lambda at, s, e, i, r: i - 10000.0, 0.25), Trigger(lambda at, s, e, i, r: 2000.0 - i, 1.0)],
    first_mode=1.0,
)
CRITICAL_CARE = Problem(
    "critical_care",
    dict(S=N - 10, E=0, I=10, H=0, C=0, R=0, days=0),
    critical_care,
    730,
    "ceiling",
    150,
    600,
    triggers=[
        Trigger(lambda at, s, e, i, h, c, *_: h + c - at.parameter, 1.0),
        Trigger(lambda at, s, e, i, h, c, *_: (1 / 3) * at.parameter - (h + c), 0.0),
    ],
)
