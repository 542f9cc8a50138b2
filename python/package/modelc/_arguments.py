"""Python's values in the forms that the library reads: spec syntax, ranges and tables."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modelc._errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

Array: TypeAlias = NDArray[np.float64]
FilePath: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = "FilePath | DataFrame | Mapping[str, ArrayLike]"
Options: TypeAlias = dict[str, Any]


def settings(values: Mapping[str, ArrayLike]) -> list[str]:
    """Text is a formula; anything else is a number or an array of them."""
    written = (value if isinstance(value, str) else _numbers(value).tolist() for value in values.values())
    return [f"{name} = {value}" for name, value in zip(values, written)]


def ranges(vary: Mapping[str, ArrayLike] | None, separator: str) -> list[str]:
    """Text is as on the command line; numbers are joined as it would have them."""
    if not isinstance(vary, Mapping | None):
        raise TypeError("`vary` is a dictionary from names to their values")

    def written(values: ArrayLike) -> str:
        return values if isinstance(values, str) else separator.join(map(repr, _numbers(values).ravel().tolist()))

    return [f"{name}={written(values)}" for name, values in (vary or {}).items()]


def table(source: Table | None) -> tuple[str, bytes] | None:
    """A name for messages, and the content of a file. In a message, row 2 of a DataFrame is its first."""
    if source is None:
        return None
    if isinstance(source, str | os.PathLike):
        try:
            return os.fspath(source), Path(source).read_bytes()
        except OSError as error:
            raise InputError(f"error: cannot read {os.fspath(source)}: {error.strerror}") from error
    if isinstance(source, Mapping):
        text = io.StringIO()
        rows = zip(*(_cells(column) for column in source.values()), strict=True)
        csv.writer(text).writerows([list(source), *(["NA" if cell is None else cell for cell in row] for row in rows)])
        return "the table", text.getvalue().encode()
    # An index is a column if it has a name or holds dates; otherwise it only numbers the rows.
    is_column = any(source.index.names) or hasattr(source.index, "year")
    label = None if any(source.index.names) else "date"
    return "the DataFrame", source.to_csv(index=is_column, index_label=label, na_rep="NA").encode()


def _cells(column: ArrayLike) -> Any:
    array = np.asarray(column)
    return (array.astype("datetime64[s]") if array.dtype.kind == "M" else array).tolist()


def _numbers(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)
