"""A private company's price-to-book ratio from listed peers."""

from typing import TYPE_CHECKING

import pandas as pd

from ..core.findings import DataWarning, Finding, warn_of
from ..core.input.checks import check_probability
from ..core.tables import INTERVAL, NotedSeries
from .peer_table import Peers
from .private.company import Books, read_company
from .private.comparison import compare
from .private.display import comparison_text, plot_peers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PeerRatio(NotedSeries):
    """The `estimate`, `lower` and `upper` that `ratio_from_peers` returns. It prints how they were reached."""

    @property
    def findings(self) -> list[Finding]:
        """What to know before relying on the ratio."""
        return [Finding(**finding) for finding in self.attrs["findings"]]

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Plot the company among its peers, on `ax` if it is given."""
        return plot_peers(self.attrs, ax)

    def __repr__(self) -> str:
        return f"{pd.Series.__repr__(self)}\n\n{comparison_text(self.attrs)}"


def ratio_from_peers(company: Books, peers: Peers, *, industry: str | None = None, alpha: float = 0.05) -> PeerRatio:
    """A company's price-to-book ratio: its peers', adjusted for how its payout, growth and earnings differ.

    Parameters
    ----------
    company : DataFrame, path or results
        `book` by date, with `dividend` and `earnings` if they are known; or a fit of book values. Rows may be years,
        quarters or months, and one is enough. The date of the last book value is the valuation date.
    peers : DataFrame or path
        `ticker` or `firm`, `price` and `book`, and any of `date`, `dividend`, `earnings` and `industry`. It has a row
        for each peer and date, or one for each peer. `price_to_book` can stand for `price` or `book`. One firm's
        figures are all per share, or all totals. Nothing after the valuation date is used.
    industry : str, optional
        Use the peers of this industry. With fewer than three of them, the others count too, for less. By default the
        company's own, if both tables have a column `industry`.
    alpha : float
        One minus the level of the interval, which is for this company's ratio and not for the peers' mean.

    Returns
    -------
    Series
        `estimate`, `lower` and `upper`. It has `findings` and ``plot()``. Its ``attrs`` hold, as builtins, the `peers`,
        their `median`, the `adjustments`, the `slopes` with their priors, and `price_to_book` with its quartiles.

    Raises
    ------
    ValueError
        If the company's last book value is not positive, or no peer has a price and a positive book value.

    Warns
    -----
    DataWarning
        If totals seem to be mixed with figures per share.

    Notes
    -----
    Peer i's log ratio is ``a + x_i' β + e_i``, with Student-t errors, and the company's is predicted from its own x.
    The terms x measure dividends and earnings against the last book value, and the rise, fall and unevenness of book
    value over five years. Only those known for both the company and most peers are used. The level `a` comes from
    the peers alone. The prior of β is normal about the slopes of listed US firms, and is worth some 40 peers.

    References
    ----------
    Gankhuu, B. (2022). Parameter Estimation Methods of Required Rate of Return on Stock. arXiv:2206.09657. Its
    private-company models need the ratio that this function gives.

    Examples
    --------
    >>> import statsmodels_ddm as ddm
    >>> peers = {"ticker": ["A", "B", "C"], "price": [30, 44, 18], "book": [15, 20, 12], "earnings": [1.9, 2.8, 1.2]}
    >>> ratio = ddm.ratio_from_peers({"book": 500, "earnings": 90}, peers)
    >>> ratio.attrs["median"], round(float(ratio["estimate"]), 1)
    (2.0, 2.7)
    """
    check_probability("alpha", alpha)
    books = read_company(company)
    if books.why_no_ratio is not None:
        raise ValueError(books.why_no_ratio)
    _, comparison = compare(books, peers, industry, alpha)
    result = PeerRatio([comparison["price_to_book"][name] for name in INTERVAL], INTERVAL, name="price_to_book")
    result.attrs = comparison
    warn_of([finding for finding in result.findings if finding.code.startswith("units_")], DataWarning)
    return result
