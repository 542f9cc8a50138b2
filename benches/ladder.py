"""Finds the tolerances at which a solver's achieved error brackets a target, so that only those need be timed."""

import math
from collections.abc import Callable
from functools import cache

# Tolerances are powers of ten. The tightest is past a double's precision since heyoka's is absolute for small values.
LOOSEST_DIGITS = 2
TIGHTEST_DIGITS = 18


def bracket(name: str, error_at: Callable[[float], float], target: float) -> list[float]:
    """The tolerances, loosest first. A solver that is wrong never reaches the target, so this is the check on each."""

    @cache
    def error(digits: int) -> float:
        return error_at(10.0**-digits)

    digits = round(-math.log10(target))
    # Errors are erratic, so one that is good by luck counts only if the next tolerance is good too.
    while not (error(digits) <= target and error(digits + 1) <= target):
        digits += 1
        if digits == TIGHTEST_DIGITS:
            best = min(map(error, range(round(-math.log10(target)), digits + 1)))
            raise ValueError(f"{name} does not agree with the reference to {target:g}: its least error is {best:.1e}")
    while digits > LOOSEST_DIGITS and error(digits - 1) <= target:
        digits -= 1
    if digits > LOOSEST_DIGITS and math.isfinite(error(digits - 1)):
        return [10.0 ** -(digits - 1), 10.0**-digits]
    # Nothing looser works. The next tighter may be the faster, by rejecting fewer steps.
    return [10.0**-digits, 10.0 ** -(digits + 1)]
