"""Simulate, fit, compare and analyse compartmental models.

>>> import modelc
>>> model = modelc.parse("compartment x = 100; param k = 0.1; flow decay: x -> @ k * x")
>>> round(float(model.set(k=0.2).run(to=10)["x"][-1]), 4)
13.5335
"""

from modelc._core import __version__
from modelc._errors import ComputationError, InputError, ModelError, ModelWarning
from modelc._model import Fit, Model, compare, load, parse
from modelc._results import (
    Bifurcations,
    Comparison,
    Cycle,
    Equilibria,
    Lyapunov,
    Result,
    Run,
    StochasticRuns,
    Sweep,
    Thresholds,
)

__all__ = [
    "Bifurcations",
    "Comparison",
    "ComputationError",
    "Cycle",
    "Equilibria",
    "Fit",
    "InputError",
    "Lyapunov",
    "Model",
    "ModelError",
    "ModelWarning",
    "Result",
    "Run",
    "StochasticRuns",
    "Sweep",
    "Thresholds",
    "__version__",
    "compare",
    "load",
    "parse",
]

# Tracebacks and pickles then give the public names, which are the ones that last.
for _public in ComputationError, InputError, Model, ModelError, ModelWarning:
    _public.__module__ = __name__
