"""The results of a run, wherever they are kept."""

import csv
import html
import io
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Takes an array's name, and gives None if it was not saved.
Source = Callable[[str], Array | None]


def event_table(variables: Sequence[str], members: Array, names: Array, values: Array) -> Array:
    """`values` has the time and then the state."""
    columns = ["t", *(f"{v}_" if v in ("member", "event") else v for v in variables)]
    fields = [("member", "i8"), ("event", names.dtype.str), *((name, "f8") for name in columns)]
    table = np.empty(len(members), fields)
    table["member"], table["event"] = members, names
    for i, name in enumerate(columns):
        table[name] = values[:, i]
    return table


def group_table(text: str) -> Array:
    """From the text of groups.csv."""
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    columns = []
    for name, cells in zip(header, zip(*rows, strict=True), strict=True):
        try:
            columns.append(
                np.array(cells, int if name == "group" or name.endswith(".count") else float)
            )
        except ValueError:
            columns.append(np.array(cells))
    names = [name + "_" * header[:i].count(name) for i, name in enumerate(header)]
    return np.asarray(
        np.rec.fromarrays(columns, [(n, c.dtype) for n, c in zip(names, columns, strict=True)])
    )


def place_among(names: list[str], name: str) -> int | list[int] | None:
    """For the name of an array, the places of its elements."""
    if name in names:
        return names.index(name)
    return [i for i, known in enumerate(names) if known.startswith(f"{name}[")] or None


class MethodResult:
    """One method's arrays, a row to a member. `result[name]` is a final variable or quantity."""

    def __init__(self, summary: dict[str, Any], index: int, source: Source) -> None:
        self._outline = summary  # for its names, which a solver knows before the counts
        self._index = index
        self._source = source

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What earlier versions pickled has only the summary."""
        if "_outline" not in state:
            names = [method["name"] for method in state["summary"]["methods"]]
            state |= {"_outline": state["summary"], "_index": names.index(state["name"])}
        vars(self).update(state)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The whole run's summary.json."""
        return self._outline

    @property
    def name(self) -> str:
        return str(self._outline["methods"][self._index]["name"])

    @property
    def variables(self) -> list[str]:
        return list(self._outline["variables"])

    def _saved(self, name: str, key: str = "") -> Array:
        array = self._source(name)
        if array is None:
            raise AttributeError(f'this run has no {name}; its "save" must include "{key or name}"')
        return array

    @cached_property
    def final(self) -> Array:
        """Members × variables: each one's last good state."""
        return self._saved("final")

    @cached_property
    def initial(self) -> Array:
        """Members × variables."""
        return self._saved("initial")

    @cached_property
    def parameters(self) -> Array:
        """Members × the names in `summary["parameters"]`."""
        return self._saved("parameters", "initial")

    @cached_property
    def members(self) -> Array:
        """With the fields status, t, accepted, rejected, evaluations, fallbacks and dropped."""
        return self._saved("members")

    @cached_property
    def trajectories(self) -> Array:
        """Members × times × variables; NaN where a member did not get there."""
        return self._saved("trajectories")

    @cached_property
    def times(self) -> Array:
        """Of the outputs; fractions where members have spans of their own."""
        return self._saved("times")

    @cached_property
    def quantities(self) -> Array:
        """With a field for each observable, summary and indicator."""
        return self._saved("quantities")

    @cached_property
    def sensitivities(self) -> Array:
        """Members × variables × the names in `summary["sensitivities"]`."""
        return self._saved("sensitivities", "events")

    @cached_property
    def gradient(self) -> Array:
        """Of the log-likelihood: members × the names in `summary["sensitivities"]`."""
        if "data" not in self._outline["experiment"] or "sensitivities" not in self._outline:
            raise AttributeError("a gradient needs data, and system.sensitivities")
        return self._saved("gradient", "events")

    @cached_property
    def trajectory_sensitivities(self) -> Array:
        """Members × times × variables × those names."""
        return self._saved("trajectory_sensitivities")

    @cached_property
    def quantity_sensitivities(self) -> Array:
        """Members × the fields of `quantities` × those names."""
        return self._saved("quantity_sensitivities")

    @cached_property
    def observables(self) -> Array:
        """Members × times × the names in `summary["observables"]`."""
        return self._saved("observables")

    @cached_property
    def events(self) -> Array:
        """With the fields member, event, t and the variables; by member, then time."""
        return self._saved("events")

    @cached_property
    def groups(self) -> Array:
        """With the columns of groups.csv as fields: a row for each group of repeats."""
        if (table := self._source("groups")) is None:
            raise AttributeError(
                "this run has no groups; they need ensemble.repeat, and statistics"
            )
        return table

    def _tables(self) -> list[tuple[list[str], Array]]:
        """The saved values as members × names. A later table's name comes first."""
        tables = [
            (names, values)
            for array, names in (
                ("parameters", self._outline["parameters"]),
                ("final", self.variables),
            )
            if (values := self._source(array)) is not None
        ]
        quantities = self._source("quantities")
        if quantities is not None and (fields := list(quantities.dtype.names or ())):
            tables.append((fields, quantities.view((np.float64, (len(fields),)))))
        return tables

    def _columns(self) -> dict[str, Array]:
        return {
            name: column
            for names, values in self._tables()
            for name, column in zip(names, np.asarray(values).T, strict=True)
        }

    def __getitem__(self, name: str) -> Array:
        """A parameter will do too. An indexed name alone gives members × its elements."""
        tables = self._tables()
        for names, values in reversed(tables):
            if (place := place_among(names, name)) is not None:
                return values[:, place]
        known = ", ".join([name for names, _ in tables for name in names][:20])
        raise KeyError(f"{name!r} is not among the saved values: {known}")

    def series(self, name: str) -> Array:
        """Members × times, of a variable, parameter or observable. An indexed name alone gives
        members × times × its elements."""
        outline = self._outline
        if (place := place_among(outline["variables"], name)) is not None:
            return self.trajectories[:, :, place]
        if (place := place_among(outline.get("observables", []), name)) is not None:
            return self.observables[:, :, place]
        if (place := place_among(outline["parameters"], name)) is not None:
            values = self.parameters[:, None, place]
            spread: Any = getattr(type(values), "broadcast_to", np.broadcast_to)  # a GpuArray's own
            return spread(values, (len(values), len(self.times), *values.shape[2:]))  # type: ignore[no-any-return]
        known = [*outline["variables"], *outline["parameters"], *outline.get("observables", [])]
        raise KeyError(f"{name!r} is no variable, parameter or observable: {', '.join(known[:20])}")

    def _with_status(self) -> dict[str, Array]:
        records = self._source("members")
        status = {} if records is None else {"status": np.asarray(records["status"])}
        return status | self._columns()

    def to_pandas(self) -> Any:
        """A DataFrame of each member's status, parameters, final variables and quantities."""
        import pandas

        return pandas.DataFrame(self._with_status()).rename_axis("member")

    def to_xarray(self) -> Any:
        """A Dataset of the same, with any trajectories and sensitivities."""
        import xarray

        data: dict[str, Any] = {name: ("member", v) for name, v in self._with_status().items()}
        coordinates: dict[str, Any] = {"variable": self.variables}
        if (paths := self._source("trajectories")) is not None:
            data["trajectories"] = (("member", "t", "variable"), np.asarray(paths))
            coordinates["t"] = self.times
        if (observed := self._source("observables")) is not None:
            data["observables"] = (("member", "t", "observable"), np.asarray(observed))
            coordinates |= {"t": self.times, "observable": self._outline["observables"]}
        if (slopes := self._source("sensitivities")) is not None:
            data["sensitivities"] = (("member", "variable", "by"), np.asarray(slopes))
            coordinates["by"] = self.summary["sensitivities"]
        return xarray.Dataset(data, coordinates)


class Result(MethodResult):
    """A run's results. Its own arrays are the first method's; `methods[name]` has each one's."""

    def __init__(
        self, summary: dict[str, Any], sources: Sequence[Source], report: Callable[[], str] | None
    ) -> None:
        super().__init__(summary, 0, sources[0])
        self._sources = sources
        self._report = report

    @cached_property
    def methods(self) -> dict[str, MethodResult]:
        methods = [MethodResult(self.summary, i, source) for i, source in enumerate(self._sources)]
        return {method.name: method for method in methods}

    def report(self) -> str:
        """The text of report.html."""
        if self._report is None:
            raise ValueError("only the process that made these results can draw them; pass `out`")
        return self._report()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_report": None}

    def __repr__(self) -> str:
        return (
            f"<isoflow.Result of {self.summary['members']:,} members by {', '.join(self.methods)}>"
        )

    def _repr_html_(self) -> str | None:
        if self._report is None:
            return None
        style = "width: 100%; height: 800px; border: 0"
        page = html.escape(self.report())
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'
