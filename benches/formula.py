"""Arithmetic that yields source text, so that rates written once in Python can be given to any peer."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Formula:
    """Fully bracketed, which C, Antimony and DiffSL read alike. Their compilers share the repeated parts."""

    text: str

    def __str__(self) -> str:
        return self.text

    def __add__(self, other: "Term") -> "Formula":
        return binary(self, "+", other)

    def __radd__(self, other: float) -> "Formula":
        return binary(other, "+", self)

    def __sub__(self, other: "Term") -> "Formula":
        return binary(self, "-", other)

    def __rsub__(self, other: float) -> "Formula":
        return binary(other, "-", self)

    def __mul__(self, other: "Term") -> "Formula":
        return binary(self, "*", other)

    def __rmul__(self, other: float) -> "Formula":
        return binary(other, "*", self)

    def __truediv__(self, other: "Term") -> "Formula":
        return binary(self, "/", other)

    def __rtruediv__(self, other: float) -> "Formula":
        return binary(other, "/", self)

    def __neg__(self) -> "Formula":
        return Formula(f"(-{self})")


Term = Formula | float


def binary(left: Term, operator: str, right: Term) -> Formula:
    return Formula(f"({left} {operator} {right})")


def exp(x: Term) -> Formula:
    return Formula(f"exp({x})")


def minimum(a: Term, b: Term) -> Formula:
    return Formula(f"min({a}, {b})")
