"""The outcome of a test."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class TestResult:
    """The outcome of a statistical test.

    Attributes
    ----------
    statistic : float
        The test statistic.
    pvalue : float
        The chance of one as extreme, were the hypothesis true.
    hypothesis : str
        The null hypothesis.
    method : str
        The statistic and its law.
    notes : tuple of str
        What to bear in mind. If the p-value is NaN, the reason.
    """

    __test__ = False  # its name would make pytest collect it

    statistic: float
    pvalue: float
    hypothesis: str
    method: str
    notes: tuple[str, ...] = field(default=())

    def __str__(self) -> str:
        figures = f"statistic = {self.statistic:.4g}, p = {self.pvalue:.3g}"
        head = f"H0: {self.hypothesis}; {self.method}; {figures}"
        return "\n".join([head, *self.notes])
