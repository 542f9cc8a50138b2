"""A model, and what can be asked of it. Each keyword is a flag of the command line; `start` is `--from`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from modelc import _cluster, _core, _results
from modelc._arguments import Array, FilePath, Table, ranges, settings, table
from modelc._errors import warn

Names: TypeAlias = str | Sequence[str] | None
Period: TypeAlias = tuple[float, float] | None
Solver: TypeAlias = Literal["auto", "taylor", "rk", "stiff"]
Method: TypeAlias = Literal["auto", "lm", "ga"]


def load(path: FilePath) -> Model:
    """Reads a spec and the files that it names, or an SBML or XPPAUT file."""
    core = _core.Model.load(path)
    warn(core.warnings(), 1)
    return Model(core)


def parse(text: str) -> Model:
    """Reads a spec, or SBML, from text. Paths in it are relative to the current directory."""
    core = _core.Model.parse(text)
    warn(core.warnings(), 1)
    return Model(core)


def compare(
    models: Iterable[Model],
    *,
    data: Table | None = None,
    free: Names = None,
    method: Method = "auto",
    start: float | None = None,
    to: float | None = None,
    step: float | None = None,
    times: ArrayLike | None = None,
    select: Names = None,
    window: Period = None,
    solver: Solver = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> _results.Comparison:
    """Sets models side by side. With `data` it first fits each, and ranks the fits."""
    options = locals() | {"data": table(data)}
    return _results.Comparison(_core.compare([model._core for model in models], options))


class Model:
    """One variant of a spec, from `load` or `parse`. It never changes, and it pickles with all its files."""

    def __init__(self, core: _core.Model) -> None:
        self._core = core

    @property
    def name(self) -> str:
        return self._core.name()

    @property
    def variants(self) -> list[str]:
        """With `base` first."""
        return self._core.variants()

    @property
    def variables(self) -> list[str]:
        """The compartments and states, in the order of `initial_state`, `rhs` and `jacobian`."""
        return self._core.variables()

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._core.parameters())

    @property
    def initial_state(self) -> Array:
        return self._core.initial_state()

    def variant(self, name: str) -> Model:
        """Another variant of the same spec, with any values that `set` has given."""
        return Model(self._core.variant(name))

    def set(self, values: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> Model:
        """The model with parameters or starts changed, each to a number, an array or the text of a formula."""
        return Model(self._core.set(settings({**(values or {}), **named})))

    def rhs(self, t: float, x: ArrayLike) -> Array:
        """The rates of change, as `scipy.integrate.solve_ivp` wants them. Events do not apply."""
        return self._core.rhs(t, x)

    def jacobian(self, t: float, x: ArrayLike) -> Array:
        """The derivatives of `rhs`, with a row for each rate."""
        entries = self._core.jacobian(t, x)
        return entries.reshape(2 * [round(entries.size**0.5)])

    def export(self, format: Literal["sbml", "rust", "latex", "dot"]) -> str:
        return self._core.export(format)

    def run(
        self,
        *,
        start: float | None = None,
        to: float | None = None,
        step: float | None = None,
        times: ArrayLike | None = None,
        select: Names = None,
        sensitivity: Names = None,
        window: Period = None,
        solver: Solver = "auto",
        rtol: float | None = None,
        atol: float | None = None,
    ) -> _results.Run:
        """Simulates the model."""
        return _results.Run(self._core.run(locals()))

    def run_stochastic(
        self,
        *,
        runs: int | None = None,
        population: float | None = None,
        exact: bool = False,
        paths: bool = False,
        start: float | None = None,
        to: float | None = None,
        step: float | None = None,
        times: ArrayLike | None = None,
        select: Names = None,
        seed: int = 0,
        threads: int | None = None,
    ) -> _results.StochasticRuns:
        """Simulates the flows as jumps of single individuals."""
        return _results.StochasticRuns(self._core.run_stochastic(locals()))

    def compare(
        self,
        *others: str | Model,
        data: Table | None = None,
        free: Names = None,
        method: Method = "auto",
        start: float | None = None,
        to: float | None = None,
        step: float | None = None,
        times: ArrayLike | None = None,
        select: Names = None,
        window: Period = None,
        solver: Solver = "auto",
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        threads: int | None = None,
    ) -> _results.Comparison:
        """Sets other models, or variants by name, beside this one. With none, it compares all the spec's variants."""
        options = locals() | {"data": table(data)}
        chosen = [self, *others] if others else self.variants
        cores = [self._core.variant(model) if isinstance(model, str) else model._core for model in chosen]
        return _results.Comparison(_core.compare(cores, options))

    def sweep(
        self,
        vary: Mapping[str, ArrayLike] | None = None,
        *,
        points: Table | None = None,
        measure: Literal["end", "summary", "peaks", "lyapunov"] = "end",
        select: Names = None,
        carry: bool = False,
        start: float | None = None,
        to: float | None = None,
        window: Period = None,
        transient: float | None = None,
        duration: float | None = None,
        solver: Solver = "auto",
        rtol: float | None = None,
        atol: float | None = None,
        threads: int | None = None,
        shard: tuple[int, int] | None = None,
        client: _cluster.Client | None = None,
        chunks: int | None = None,
    ) -> _results.Sweep:
        """Measures the model at every combination of the values in `vary`, or at each row of `points`.

        Values are listed, as by `numpy.linspace`, or are text such as "0:1:50" or "0.01:100:50:log". With a Dask
        `client` the work is done on its cluster, in `chunks` tasks, and the result is the same.
        """
        if isinstance(vary, Mapping) and any(isinstance(values, tuple) for values in vary.values()):
            raise TypeError('a tuple could be a range or its values; give a list of values, or text such as "0:1:50"')
        options = locals() | {"vary": ranges(vary, ","), "points": table(points), "self": None, "client": None}
        if client is None:
            return _results.Sweep(self._core.sweep(options))
        return _results.Sweep(_cluster.sweep(self._core, options, client, chunks))

    def lyapunov(
        self,
        *,
        transient: float | None = None,
        duration: float | None = None,
        start: float | None = None,
        solver: Solver = "auto",
        rtol: float | None = None,
        atol: float | None = None,
    ) -> _results.Lyapunov:
        """The Lyapunov exponents and the regime."""
        return _results.Lyapunov(self._core.lyapunov(locals()))

    def equilibria(self, *, at: float | None = None) -> _results.Equilibria:
        """The equilibria and their stability. A model that changes with time is frozen `at` a time."""
        return _results.Equilibria(self._core.equilibria(locals()))

    def r0(self, *, at: float | None = None) -> _results.Thresholds:
        """The reproduction numbers that the spec's `threshold` lines declare."""
        return _results.Thresholds(self._core.r0(locals()))

    def cycle(self, *, at: float | None = None) -> _results.Cycle:
        """The periodic orbit that the model tends to."""
        return _results.Cycle(self._core.cycle(locals()))

    def bifurcate(
        self,
        vary: Mapping[str, tuple[float, float] | str],
        *,
        cycles: bool = True,
        doublings: int | None = None,
        regimes: int | None = None,
        select: Names = None,
        at: float | None = None,
        threads: int | None = None,
        effort: float | None = None,
    ) -> _results.Bifurcations:
        """The bifurcation diagram over one parameter or two, each with its lowest and highest value."""
        return _results.Bifurcations(self._core.bifurcate(locals() | {"vary": ranges(vary, ":")}))

    def fit(
        self,
        data: Table,
        *,
        free: Names = None,
        method: Method = "auto",
        objective: Literal["trajectory", "slopes"] = "trajectory",
        profile: bool = False,
        window: Period = None,
        start: float | None = None,
        to: float | None = None,
        solver: Solver = "auto",
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        threads: int | None = None,
    ) -> Fit:
        """Fits the model to a file, a DataFrame or a dictionary of columns."""
        return Fit(self._core.fit(locals() | {"data": table(data)}))

    def __getstate__(self) -> str:
        return self._core.store()

    def __setstate__(self, stored: str) -> None:
        self._core = _core.Model.restore(stored)

    def __repr__(self) -> str:
        return repr(self._core)


class Fit(_results.Result):
    """`fit["beta"]` is one estimate."""

    params: dict[str, dict[str, Any]]
    sse: float
    loglik: float
    n: int
    aic: float
    aicc: float
    rank: int
    converged: bool
    correlations: Array
    unidentifiable: list[dict[str, float]]
    columns: dict[str, Any]

    @property
    def model(self) -> Model:
        """The model with the fitted values."""
        return Model(_core.Model.fitted(self._output))

    def save(self, path: FilePath) -> None:
        """Writes a spec that extends the original with the fitted values."""
        self._output.save_fit(path)

    def __getitem__(self, name: str) -> float:
        return float(self.params[name]["value"])
