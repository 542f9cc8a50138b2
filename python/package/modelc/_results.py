"""Results. Their attributes are the keys of the command line's JSON, with NumPy arrays for lists of numbers."""

from __future__ import annotations

import base64
import html
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from modelc import _core
from modelc._arguments import Array, FilePath
from modelc._errors import InputError, warn

if TYPE_CHECKING:
    from pandas import DataFrame


class Result:
    """What every result offers. Printing one gives its summary, and a notebook shows its picture too."""

    def __init__(self, output: _core.Output) -> None:
        self._output = output
        warn(output.warnings(), 2)

    @property
    def warnings(self) -> list[str]:
        return self._output.warnings()

    def to_dict(self) -> dict[str, Any]:
        """Plain dictionaries, lists and arrays, which unlike the result can be pickled."""
        return {key: _with_arrays(value) for key, value in self._output.data().items()}

    def to_pandas(self) -> DataFrame:
        """The table that the command line writes as CSV."""
        import pandas

        return pandas.DataFrame(self._output.columns())

    def plot(self, path: FilePath, *, log: bool = False) -> None:
        """Draws the picture to a .svg or .png file."""
        self._output.plot(path, log)

    def __repr__(self) -> str:
        return self._output.text().rstrip()

    def _repr_svg_(self) -> str | None:
        return self._svg

    def _repr_html_(self) -> str:
        text = f"<pre>{html.escape(repr(self))}</pre>"
        if self._svg is None:
            return text
        return f'{text}<img src="data:image/svg+xml;base64,{base64.b64encode(self._svg.encode()).decode()}">'

    @cached_property
    def _svg(self) -> str | None:
        try:
            return self._output.svg()
        except InputError:
            return None

    @cached_property
    def _data(self) -> dict[str, Any]:
        return self.to_dict()

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *type(self).__annotations__]

    # Hidden from type checkers, which would otherwise accept any attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in type(self).__annotations__:
                raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
            return self._data.get(name)


class Run(Result):
    """`run["S"]` is one column."""

    series: dict[str, Array]
    summary: dict[str, dict[str, float]]
    stats: dict[str, Any]

    @property
    def t(self) -> Array:
        return self["t"]

    def __getitem__(self, name: str) -> Array:
        return self._output.series(name)


class StochasticRuns(Result):
    t: Array
    runs: int
    series: dict[str, Array] | None
    mean: dict[str, Array]
    sd: dict[str, Array]
    quantiles: dict[str, dict[str, Array]]
    extinct: dict[str, Array]
    paths: list[dict[str, Array]] | None
    stats: dict[str, int]


class Comparison(Result):
    runs: list[dict[str, Any]]
    ranking: list[str] | None


class Sweep(Result):
    """`sweep["status"]` is one column."""

    rows: list[dict[str, Any]]

    @cached_property
    def _columns(self) -> dict[str, NDArray[Any]]:
        return {name: np.asarray(column) for name, column in self._output.columns().items()}

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]


class Lyapunov(Result):
    exponents: Array
    errors: Array
    dimension: float
    regime: str
    transient: float
    duration: float


class Equilibria(Result):
    equilibria: list[dict[str, Any]]


class Thresholds(Result):
    """`thresholds["R0"]` is one value."""

    thresholds: dict[str, dict[str, Any]]

    def __getitem__(self, name: str) -> float:
        return float(self.thresholds[name]["value"])


class Cycle(Result):
    period: float
    multipliers: Array
    stable: bool
    state: dict[str, float]
    min: dict[str, float]
    max: dict[str, float]


class Bifurcations(Result):
    points: list[dict[str, Any]]
    branches: list[dict[str, Any]]

    @property
    def global_(self) -> list[dict[str, Any]]:
        """The JSON key `global`, which is a keyword in Python."""
        return list(self._data["global"])


def _with_arrays(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_arrays(item) for key, item in value.items()}
    if isinstance(value, list | tuple) and value and not isinstance(value[0], str):
        return [_with_arrays(item) for item in value] if isinstance(value[0], dict) else np.array(value)
    return value
