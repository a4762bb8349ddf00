"""Speak to the user on stderr, of flags rather than of Python arguments."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

_FLAGS = {
    name: "--" + name.replace("_", "-")
    for name in (
        *("coordinates", "dayfirst", "decimal", "encoding", "layout", "missing"),
        *("sheet", "value", "threshold", "margins", "min_share"),
        *("coverage", "given", "period", "quantile", "months", "start_month"),
        *("steps", "over"),
    )
} | {
    "freq": "--block",
    "n_neighbors": "--neighbors",
    "n_simulations": "--simulations",
    "n_times": "--times",
    "n_fields": "--fields",
}

# Cures that take another form at the command line.
_PHRASES = {
    r"\bdayfirst=True\b": "--dayfirst",
    r"\bdayfirst=False\b": "--no-dayfirst",
    r"\baccumulated=True\b": "--accumulated",
    r"\baccumulated=False\b": "--no-accumulated",
    r"\bkeep_flagged=True\b": "--keep-flagged",
    r"G(?:EV|PD)Surface with a location such as": "--location",
    r"With margins=G(?:EV|PD)Surface\(.*?\) the": "With --shape 1 the",
    r"\bn_fields\b(?!=)": "--fields",
    r"\btimes=": "--covariates",
    r"\btimes lacks\b": "The file of covariates lacks",
    r"^at names\b": "--at names",
    r"\bmissing=\[\]": "--missing none",
    r"\bstations=,": "a STATIONS file,",
    r"\bpass stations=\.": "pass a STATIONS file.",
    r"sheet=\(of values, of stations\)": "--sheet OF_VALUES --sheet OF_STATIONS",
    r"With threshold=None\b": "With no --threshold",
    r"\bLower min_share\b": "Lower --min-share",
    r"take block maxima\b": "take block maxima with --block",
    r"as with dataset\[(.+?)\]\..*": r"as with --value \1.",
    r"pass metric='euclidean'": "name the columns x and y",
    r"Give coordinates, or one of": "Give one of",
    r"which test_mixing\((\d)\) tests": r"which `compare --simulations 19` tests",
    r"Try a simpler model, other starts, or fixed=\.": "Try a simpler --model.",
    r"drop those rows from X and y": "remove those stations from the files",
    r"; see (notes_|the column n_obs)": "",
    r" Choose a level above the ties\.": "",
    r"the column 'notes' says why": "the notes say why",
}
# Quoted text is matched first, so that a station named 'value=1' stays as it is.
_ARGUMENT = re.compile(
    r"""(?<![\w=])(?:'[^']*'|"[^"]*")"""
    r"""|(?<![\w(/.-])(?P<name>[a-z_]{2,})="""
    r"""(?P<value>'[^']*'|"[^"]*"|\[[^]]*]|\{[^}]*}|\w+\([^)]*\)|[\w.%+-]*[\w%])?"""
)


def in_flags(message: str) -> str:
    """Rewrite a message of the library for someone at the command line.

    Examples
    --------
    >>> in_flags("Use threshold=0.9, margins='gev' or fixed=.")
    'Use --threshold 0.9, --margins gev or fixed= (in Python).'
    """
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)
    return _ARGUMENT.sub(_as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    name, value = match["name"], match["value"] or ""
    if name is None:
        return match[0]
    if name not in _FLAGS or value.endswith(")"):
        return f"{match[0]} (in Python)"
    values = [value]
    if value.startswith("["):
        values = value[1:-1].split(", ")
    words = [re.sub(r"""^['"]([\w-]+)['"]$""", r"\1", each) for each in values]
    return " ".join(f"{_FLAGS[name]} {word}".strip() for word in words)


class Console:
    """Notes, warnings and progress. The first two are kept, for the report."""

    def __init__(self, command: str) -> None:
        self.command = command
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._subject = ""

    def note(self, message: str) -> None:
        """Say what was chosen for the user."""
        self.notes.append(message)
        self.say(f"note: {message}")

    def warn(self, message: str) -> None:
        """Say a doubt, once."""
        message = self._subject + _one_line(in_flags(message))
        if message not in self.warnings:
            self.warnings.append(message)
            self.say(f"warning: {message}")

    def unsaid(self, notes: list[str]) -> str:
        """Join into a paragraph the notes that have not been given as warnings."""
        new = [text for text in map(in_flags, notes) if text not in self.warnings]
        return " ".join(f"{text.rstrip('.')}." for text in new)

    def error(self, message: str) -> None:
        self.say(f"spatext {self.command}: error: {_one_line(in_flags(message))}")

    def say(self, line: str) -> None:
        tqdm.write(line, file=sys.stderr)

    @contextmanager
    def about(self, subject: str) -> Iterator[None]:
        """Mark the warnings of a side task, which do not bear on the fits."""
        self._subject = f"In {subject}: "
        try:
            yield
        finally:
            self._subject = ""

    @contextmanager
    def working(self, task: str) -> Iterator[None]:
        """Name the task at hand on a terminal. The library's bars go below it."""
        with tqdm(desc=task, bar_format="{desc} ...", disable=None, leave=False):
            yield


def _one_line(message: str) -> str:
    return " ".join(line.strip() for line in message.splitlines() if line.strip())
