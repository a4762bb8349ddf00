"""The flags of each command, and their help."""

from argparse import (
    ArgumentParser,
    ArgumentTypeError,
    BooleanOptionalAction,
    RawDescriptionHelpFormatter,
)
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import spatext
from spatext.cli._names import DEFAULT_MODELS, MODELS, RANKS, SUMMARIES

_EXAMPLES = {
    "compare": ["values.csv stations.csv --threshold 0.95 --report report.html"],
    "fit": ["values.csv stations.csv --block year --save fit.json"],
    "predict": [
        "fit.json places.csv --quantile 0.99 --given S01",
        "fit.json places.csv --period 20",
    ],
    "risk": [
        "fit.json --level 50 --value 10 --report risk.html",
        "fit.json grid.nc --summary total --weights area --events events.nc",
    ],
    "simulate": ["fit.json --times 1000 --seed 1 --output fields.csv"],
}


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break with the next new flag.
        super().__init__(
            formatter_class=RawDescriptionHelpFormatter, allow_abbrev=False, **options
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See `{self.prog} --help`.\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        # Or else an optional file, such as the stations, could not follow a flag.
        if not self.get_default("run") or getattr(self, "_mixing", False):
            return super().parse_known_args(args, namespace)
        self._mixing = True
        try:
            return self.parse_known_intermixed_args(args, namespace)
        finally:
            self._mixing = False


def make_parser() -> ArgumentParser:
    parser = _Parser(
        prog="spatext",
        description="When one place has an extreme, how likely are others to have one?",
        epilog=_examples(*_EXAMPLES),
    )
    parser.add_argument(
        "--version", action="version", version=f"spatext {spatext.__version__}"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_arguments, summary in [
        (
            "compare",
            _compare_arguments,
            "Rank models, and say whether dependence lasts or fades.",
        ),
        (
            "fit",
            _fit_arguments,
            "Fit one model, and store it for predict and simulate.",
        ),
        (
            "predict",
            _predict_arguments,
            "Predict values, joint extremes or return levels at new places.",
        ),
        (
            "risk",
            _risk_arguments,
            "Give the chance of a regional event, with its interval.",
        ),
        (
            "simulate",
            _simulate_arguments,
            "Draw new records from a stored fit, on the data's scale.",
        ),
    ]:
        models = _model_list() if name in ("compare", "fit") else ""
        command = commands.add_parser(
            name, help=summary, description=summary, epilog=models + _examples(name)
        )
        command.set_defaults(run=name)
        add_arguments(command)
    return parser


def _compare_arguments(parser: ArgumentParser) -> None:
    _add_fitting(parser)(
        "--model",
        action="append",
        help="a name from the list below, 'all', or a stored model's file; repeat it "
        "for each model (default: those marked *)",
    )
    add = _add_output(parser)
    add("--report", type=Path, metavar="FILE", help="write an HTML report")
    add(
        "--simulations",
        type=_whole(19),
        metavar="N",
        help="test a = 0 and a = 1, each on N simulated records; 19 is the least that "
        "can reject at 5%%, in up to 38 fits (default: only the interval of a)",
    )
    _add_reading(parser)


def _fit_arguments(parser: ArgumentParser) -> None:
    add = _add_fitting(parser)
    add(
        "--pareto",
        choices=["score", "censored"],
        help="fit whole events as a Pareto process, by this method (default: fit "
        "pairs of stations)",
    )
    add(
        "--risk",
        help="with --pareto, what passes --threshold at an event: mean, max or a "
        "station (default: mean)",
    )
    add(
        "--decluster",
        type=_whole(1),
        metavar="N",
        help="with --pareto, fit only the peak of each run of events; N calm steps "
        "end a run",
    )
    add(
        "--model",
        default="brown-resnick",
        help="a name from the list below, or a stored model's file (default: "
        "%(default)s)",
    )
    _add_output(parser)(
        "--save",
        type=Path,
        metavar="FILE",
        help="store the fit as JSON, for predict and simulate",
    )
    _add_reading(parser)


def _predict_arguments(parser: ArgumentParser) -> None:
    _add_places(parser)
    group = parser.add_argument_group(
        "what to predict",
        "By default, each place's median and 90% interval at each time of the record.",
    )
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--quantile",
        type=_level,
        metavar="U",
        help="the chance that each place passes this quantile of its own, such as "
        "0.99, when the nearest station or the one of --given passes its own",
    )
    add(
        "--level",
        type=float,
        metavar="Y",
        help="the same chance for a level on the data's scale",
    )
    add(
        "--period",
        type=float,
        metavar="N",
        help="the level passed once in N time steps of the fit (years, after --block "
        "year); with --given, once in N of the times that station passes its own",
    )
    group.add_argument("--given", metavar="STATION", help="a station of the fit")
    group.add_argument(
        "--coverage",
        type=_level,
        metavar="C",
        help="add an interval of this confidence, such as 0.9",
    )
    _add_output(parser)


def _risk_arguments(parser: ArgumentParser) -> None:
    _add_places(parser)
    add = parser.add_argument_group("the number that sums up a field").add_argument
    add(
        "--summary",
        choices=list(SUMMARIES),
        help="(default: count, with --level or --quantile, or else maximum)",
    )
    add("--level", type=float, metavar="Y", help="count the places that pass this")
    add("--quantile", type=_level, metavar="U", help="or this quantile of their own")
    add("--weights", metavar="COLUMN", help="of the places, such as their areas")
    add("--steps", type=_whole(1), metavar="N", help="span N time steps")
    add(
        "--over",
        choices=["total", "mean", "mildest", "worst"],
        help="how a place's steps combine (default: mildest for a count, else total)",
    )
    group = parser.add_argument_group(
        "the question", "By default, the values that are reached in 10 and 100 years."
    )
    many: dict[str, Any] = {"type": float, "action": "append"}
    add = group.add_mutually_exclusive_group().add_argument
    add("--value", metavar="V", help="the chance of reaching V; repeatable", **many)
    add("--period", metavar="N", help="the value reached once in N time steps", **many)
    add = group.add_argument
    add(
        "--versus",
        action="append",
        metavar="CLIMATE",
        help="add the ratio to the chance in this climate, given as for --at",
    )
    add("--coverage", type=_level, default=0.9, metavar="C", help="(default: 0.9)")
    add = parser.add_argument_group("drawing").add_argument
    add("--fields", type=_whole(100), metavar="N", help="(default: as many as needed)")
    add("--jobs", type=_whole(1), metavar="N", help="how many processes draw")
    _add_seed(add)
    add = _add_output(parser)
    add("--report", type=Path, metavar="FILE", help="write an HTML report")
    add(
        "--events",
        type=Path,
        metavar="FILE",
        help="write fields that reach the first value, as NetCDF",
    )
    add("--n-events", type=_whole(1), default=100, metavar="N", help="(default: 100)")
    add("--unit", help="of the data, such as mm, for the report's figures")
    add(
        "--map-scale",
        choices=["value", "period"],
        default="value",
        help="colour the report's maps by value, or by each place's return period",
    )


def _simulate_arguments(parser: ArgumentParser) -> None:
    _add_places(parser)
    add = parser.add_argument
    add(
        "--times",
        type=_whole(1),
        default=100,
        metavar="N",
        help="how many time steps to draw (default: %(default)s)",
    )
    _add_seed(add)
    _add_output(parser)


def _add_seed(add: Callable[..., Any]) -> None:
    add(
        "--seed",
        type=_whole(0),
        metavar="N",
        help="makes the draw repeatable (default: a new one, which is printed)",
    )


def _add_fitting(parser: ArgumentParser) -> Callable[..., Any]:
    _add_files(
        parser,
        values="the records: CSV, TSV, Excel, Parquet or NetCDF, wide or long; or a "
        "folder, a zip or a pattern in quotes",
        stations="each station's name and coordinates, unless VALUES has them",
    )
    parser.add_argument(
        "more",
        type=Path,
        nargs="*",
        default=[],
        metavar="MORE",
        help="with three or more files, or with --stations, all are VALUES",
    )
    parser.add_argument(
        "--stations",
        dest="station_list",
        type=Path,
        metavar="FILE",
        help="the STATIONS of several files of VALUES",
    )
    add = parser.add_argument_group("fitting").add_argument
    add(
        "--threshold",
        type=_level,
        metavar="U",
        help="fit the values above this quantile of each station, such as 0.95 for "
        "daily data; leave it out for yearly maxima",
    )
    add(
        "--block",
        help="first take the maxima of each year, water_year, season or month, or of "
        "a length such as 6h",
    )
    add(
        "--months",
        type=_months,
        metavar="LIST",
        help="take the maxima of these months only, such as 6,7,8 or 11-3",
    )
    add(
        "--start-month",
        type=int,
        choices=range(1, 13),
        metavar="M",
        help="the first month of a yearly block (default: 10 for water_year)",
    )
    add(
        "--min-share",
        type=float,
        default=0.8,
        metavar="S",
        help="the share of a block that must have values (default: %(default)s)",
    )
    add(
        "--margins",
        choices=["ranks", "gev", "gumbel", "gpd"],
        default=RANKS,
        help="each station's own law; to predict beyond the record, use gev for "
        "maxima or gpd with a threshold (default: ranks, unless there are formulas)",
    )
    add(
        "--tail",
        choices=["upper", "lower"],
        default="upper",
        help="lower is for cold or drought, and makes --block take minima; "
        "--threshold 0.95 then fits the lowest 5%%",
    )
    add(
        "--neighbors",
        type=lambda text: text if text == "all" else _whole(1)(text),
        metavar="N|all",
        help="pair each station with its N nearest (default: all, or in a large "
        "network a number that is printed)",
    )
    _add_formulas(parser)
    return add


def _add_formulas(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "margins that change",
        "Formulas name the columns of STATIONS and of --covariates, and station, "
        "year,\nseason(2) and smooth(lon, lat). They are evaluated as Python code.",
    ).add_argument
    for name, text in [
        (
            "location",
            "such as 'station + gmst'; with --threshold, that of the threshold",
        ),
        ("scale", "(default, as for the location: station)"),
        ("shape", "(default: 1, which the stations share)"),
        ("scaling", "terms in time that multiply the whole law, such as gmst"),
    ]:
        add(f"--{name}", metavar="FORMULA", help=text)
    add(
        "--covariates",
        type=Path,
        metavar="FILE",
        help="a table with a row for each year or date",
    )


def _add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading", "All are found from the files; a message says when one is needed."
    ).add_argument
    add(
        "--coordinates",
        nargs=2,
        metavar=("EAST", "NORTH"),
        help="the columns of the coordinates",
    )
    add("--dayfirst", action=BooleanOptionalAction, help="whether 01/02 is 1 February")
    add(
        "--missing",
        action="append",
        type=_code,
        metavar="CODE",
        help="a code for a missing value, such as -9999; repeat it for several, or "
        "give 'none' if such numbers are data",
    )
    add(
        "--sheet",
        action="append",
        metavar="NAME",
        help="the values' sheet in a workbook; repeat it for the stations' sheet",
    )
    add(
        "--layout",
        choices=["across", "down", "long"],
        help="VALUES has a column for each station, a row for each, or a row for "
        "each station and time",
    )
    add(
        "--value",
        metavar="NAME",
        help="the column or element of a long table, or the NetCDF variable",
    )
    add(
        "--keep-flagged",
        action="store_true",
        default=None,
        help="keep the values that a service's flags mark as failed",
    )
    add(
        "--accumulated",
        action=BooleanOptionalAction,
        help="whether the values are running totals, to be turned into amounts",
    )
    _add_text_options(add)


def _add_places(parser: ArgumentParser) -> None:
    _add_files(
        parser,
        fit="a file from `spatext fit --save`",
        places="a table of names and coordinates, like the stations', or NetCDF "
        "(default: the stations of the fit)",
    )
    parser.add_argument(
        "--at",
        action="append",
        metavar="CLIMATE",
        help="a year, a date, or covariates such as gmst=1.2 (default: the last time)",
    )
    _add_text_options(parser.add_argument_group("reading PLACES").add_argument)


def _add_files(parser: ArgumentParser, **helps: str) -> None:
    """A file that is needed, and then an optional one."""
    for (name, text), n in zip(helps.items(), [None, "?"], strict=True):
        parser.add_argument(name, type=Path, nargs=n, metavar=name.upper(), help=text)


def _add_text_options(add: Callable[..., Any]) -> None:
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1252")


def _add_output(parser: ArgumentParser) -> Callable[..., Any]:
    add = parser.add_argument_group("output").add_argument
    add(
        "--format",
        choices=["table", "csv", "json"],
        help="(default: by the ending of --output, or else table)",
    )
    add(
        "--output",
        type=Path,
        metavar="FILE",
        help="write the result to a file; .xlsx gives a workbook, and .tsv a TSV",
    )
    return add


def _examples(*commands: str) -> str:
    lines = [f"  spatext {c} {each}" for c in commands for each in _EXAMPLES[c]]
    return "\n".join(["examples:", *lines])


def _model_list() -> str:
    lines = [
        f"  {'*' if name in DEFAULT_MODELS else ' '} {name:38}{kind}"
        for name, kind in MODELS.items()
    ]
    alias = "  'mixture' is short for the first max-mixture; * is in compare's default."
    return "\n".join(["models:", *lines, alias, "", ""])


def _level(text: str) -> float:
    with suppress(ValueError):
        if 0 < (level := float(text)) < 1:
            return level
    raise ArgumentTypeError(
        f"needs a quantile level between 0 and 1, such as 0.95; got {text!r}"
    )


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if text.isdecimal() and int(text) >= least:
            return int(text)
        raise ArgumentTypeError(f"needs a whole number from {least} up; got {text!r}")

    return parse


def _months(text: str) -> list[int]:
    months: list[int] = []
    for part in text.split(","):
        ends = [int(e) if e.strip().isdecimal() else 0 for e in part.split("-", 1)]
        if not all(1 <= end <= 12 for end in ends):
            raise ArgumentTypeError(
                f"needs months from 1 to 12, such as 6,7,8 or 11-3; got {text!r}"
            )
        months += [
            (ends[0] + i - 1) % 12 + 1 for i in range((ends[-1] - ends[0]) % 12 + 1)
        ]
    return list(dict.fromkeys(months))


def _code(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
