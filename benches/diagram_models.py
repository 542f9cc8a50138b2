"""Systems for bifurcation diagrams, with formulas that modelc and Fortran read alike but for the power sign."""

from dataclasses import dataclass


@dataclass(frozen=True)
class System:
    name: str
    kind: str
    # Each variable's start and rate. The parameter that varies is `p`.
    variables: dict[str, tuple[float, str]]
    low: float
    high: float
    # AUTO is told where to stop a branch that runs into a homoclinic orbit.
    longest_period: float = 1e9

    def spec(self) -> str:
        lines = [f"{self.kind} {name} = {start}\n{name}' = {rate}" for name, (start, rate) in self.variables.items()]
        return "\n".join([f"param p = {self.high}", *lines])


def staged_sirs(stages: int) -> dict[str, tuple[float, str]]:
    names = [f"r{k}" for k in range(1, stages + 1)]
    pace = stages / 200
    later = {name: (0.0, f"{pace} * ({before} - {name})") for before, name in zip(names, names[1:])}
    infected = f"p * (1 - i - {' - '.join(names)}) * i - 0.1 * i"
    return {"i": (1e-4, infected), "r1": (0.0, f"0.1 * i - {pace} * r1"), **later}


def lmhq(low: float) -> System:
    variables = {
        "l": (1.4, "0.05 + 6 * (l + m) * exp(-3.5 * (h + 2 * q) / (l + 1)) - 0.92 * l"),
        "m": (0.5, "0.4 * l - 0.15 * m"),
        "h": (0.13, "p * m - 0.062 * h"),
        "q": (0.1, "0.52 * l - q"),
    }
    return System(f"LMHQ from {low}", "compartment", variables, low, 0.07)


SYSTEMS = [
    lmhq(0.004),
    System("SIRS, 10 stages", "compartment", staged_sirs(10), 0.11, 0.5),
    System(
        "Rosenzweig-MacArthur",
        "compartment",
        {"x": (1, "x * (1 - x / p) - x * y / (1 + x)"), "y": (1, "x * y / (1 + x) - 0.5 * y")},
        1.5,
        8,
    ),
    System(
        "Hastings-Powell",
        "compartment",
        {
            "x": (0.8, "x * (1 - x) - 5 * x * y / (1 + p * x)"),
            "y": (0.2, "5 * x * y / (1 + p * x) - 0.1 * y * z / (1 + 2 * y) - 0.4 * y"),
            "z": (9, "0.1 * y * z / (1 + 2 * y) - 0.01 * z"),
        },
        1.5,
        2.25,
    ),
    System(
        "A to B to C",
        "state",
        {
            "a": (0, "-a + p * (1 - a) * exp(c)"),
            "b": (0, "-b + p * exp(c) * (1 - a - 0.04 * b)"),
            "c": (0, "-2.55 * c + 8 * p * exp(c) * (1 - a + 0.04 * b)"),
        },
        0.15,
        0.4,
    ),
    System(
        "Morris-Lecar",
        "state",
        {
            "v": (-60, "(p - 2 * (v + 60) - 8 * w * (v + 84) - 2 * (1 + tanh((v + 1.2) / 18)) * (v - 120)) / 20"),
            "w": (0, "0.23 * (0.5 * (1 + tanh((v - 12) / 17.4)) - w) * cosh((v - 12) / 34.8)"),
        },
        -20,
        150,
        500,
    ),
    System(
        "Goldbeter's clock",
        "compartment",
        {
            "m": (1, "0.76 / (1 + n^4) - 0.65 * m / (0.5 + m)"),
            "a": (0.5, "0.38 * m - 3.2 * a / (2 + a) + 1.58 * b / (2 + b)"),
            "b": (0.5, "3.2 * a / (2 + a) - 6.58 * b / (2 + b) + 2.5 * c / (2 + c)"),
            "c": (0.5, "5 * b / (2 + b) - 2.5 * c / (2 + c) - 1.9 * c + 1.3 * n - p * c / (0.2 + c)"),
            "n": (0.5, "1.9 * c - 1.3 * n"),
        },
        0.1,
        3,
    ),
    System("van der Pol, a canard", "state", {"x": (0, "(y - x^3 / 3 + x) / 0.01"), "y": (0, "p - x")}, 0.1, 1.5),
    System(
        "Brusselator, relaxing",
        "compartment",
        {"x": (1, "p + x^2 * y - 6 * x"), "y": (1, "5 * x - x^2 * y")},
        0.05,
        6,
    ),
]
