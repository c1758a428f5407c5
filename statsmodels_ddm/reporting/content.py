"""The report itself, and its JSON form."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ..core.findings import Finding
from ..core.rates import Unit, with_unit
from ..core.tables import INTERVAL
from . import page, text

FORMAT_VERSION = 1
_FORMAT = "statsmodels_ddm report"
# MIGRATIONS[v] turns the content of format v into that of format v + 1.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}

PathLike = str | os.PathLike[str]


class Report:
    """What `report` returns. ``print`` shows it as text, and a notebook as a page.

    Attributes
    ----------
    results : dict
        The full results of each method that could be fitted, by its name. Empty after `from_json`.
    """

    def __init__(self, content: dict[str, Any], results: dict[str, Any], plots: dict[str, Callable[[], Any]]) -> None:
        self._content, self.results, self._plots = content, results, plots

    @property
    def recommended(self) -> pd.Series:
        """The recommended annual rate: `estimate`, `lower` and `upper`."""
        rates = [self._content["recommended"][key] for key in INTERVAL]
        return with_unit(pd.Series(rates, INTERVAL, name=self.method), Unit(1, True, self._content["alpha"]))

    @property
    def method(self) -> str:
        """The name of the recommended method."""
        return self._content["recommended"]["method"]

    @property
    def reason(self) -> str:
        """Why that method is recommended."""
        return self._content["recommended"]["reason"]

    @property
    def table(self) -> pd.DataFrame:
        """Every method's annual `estimate`, `lower` and `upper`, its `findings`, and its `error` if it failed."""
        table = pd.DataFrame(self._content["methods"]).set_index("method")
        return with_unit(table.assign(findings=table["findings"].map(",".join)), Unit(1, True, self._content["alpha"]))

    @property
    def findings(self) -> list[Finding]:
        """The findings of all methods, those of the recommended one first."""
        return [Finding(each["code"], each["message"]) for each in self._content["findings"]]

    def to_dict(self) -> dict[str, Any]:
        """All that the report says, as `to_json` writes it."""
        return {"format": _FORMAT, "format_version": FORMAT_VERSION, **_finite(self._content)}

    def to_text(self, path: PathLike | None = None) -> str:
        """The report as plain text, which is also written to `path` if that is given."""
        return _written(text.render(self._content), path)

    def to_json(self, path: PathLike | None = None) -> str:
        """The report as JSON, which is also written to `path` if that is given. ``docs/report.md`` has the format."""
        return _written(json.dumps(self.to_dict(), indent=2, allow_nan=False), path)

    def to_html(self, path: PathLike | None = None) -> str:
        """The report as one self-contained page, which is also written to `path` if that is given."""
        return _written(page.render(self._content, self._plots), path)

    @classmethod
    def from_json(cls, source: PathLike) -> Self:
        """Open what `to_json` wrote in this or any earlier release. Plots of the data are not stored in it.

        Parameters
        ----------
        source : str or path
            The JSON itself, or its file.

        Returns
        -------
        Report
        """
        is_json = isinstance(source, str) and source.lstrip().startswith("{")
        content = json.loads(str(source) if is_json else Path(source).read_text(encoding="utf-8"))
        if not isinstance(content, dict) or content.pop("format", None) != _FORMAT:
            raise ValueError("This JSON is not a report of statsmodels_ddm.")
        version = content.pop("format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"The report is in format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade."
            )
        for step in range(version, FORMAT_VERSION):
            content = MIGRATIONS[step](content)
        return cls(_infinite(content), {}, {})

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return page.fragment(self._content, self._plots)


def _written(rendered: str, path: PathLike | None) -> str:
    if path is not None:
        Path(path).write_text(rendered + "\n", encoding="utf-8")
    return rendered


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN. Both become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _infinite(content: dict[str, Any]) -> dict[str, Any]:
    """Invert `_finite`, in place: a null limit is unbounded, unless there is no estimate either."""
    for figure in (content["recommended"], *content["methods"], *(content["valuation"] or {}).values()):
        blanks = [np.nan] * 3 if figure["estimate"] is None else [np.nan, -np.inf, np.inf]
        figure.update({key: blank for key, blank in zip(INTERVAL, blanks, strict=True) if figure[key] is None})
    return content
