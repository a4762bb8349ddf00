"""The fitted numbers of each kind of margins."""

from typing import Any

import numpy as np
import pandas as pd

from spatext.core import Sites
from spatext.exceptions import ConvergenceWarning
from spatext.margins import (
    PARAMETERS,
    GEVSurface,
    GPDTail,
    Margins,
    Ranks,
    StationwiseMargins,
    UnitFrechet,
)
from spatext.methods import LatentVariableGEV, check_correlation, mixing_fault
from spatext.storage._arguments import FitCodec
from spatext.storage._formulas import check_formula
from spatext.storage._tables import (
    read_floats,
    read_geometry,
    read_table,
    read_texts,
    write_floats,
    write_geometry,
    write_table,
)
from spatext.utils import Floats, warn

_FIELDS = ("location", "log_scale", "shape")


def write_margins(margins: Margins, codec: FitCodec) -> dict[str, Any]:
    """What the margins learnt, beyond the values themselves."""
    if isinstance(margins, LatentVariableGEV):
        return _write_latent(margins, codec)
    if isinstance(margins, GEVSurface):
        return {
            "terms": margins.coef_.index.tolist(),
            "coefficients": write_floats(margins._beta),
            "covariance_root": write_floats(margins._root),
            "expected_covariance_root": write_floats(margins._expected_root),
            "notes": margins.notes_.unique().tolist(),
        }
    if isinstance(margins, StationwiseMargins):
        notes = margins.notes_.reindex(margins._sites.labels, fill_value="")
        fitted = {
            "params": write_floats(margins._params),
            "bse": write_floats(margins.bse_),
            "llf": write_floats(margins.llf_),
            "notes": notes.tolist(),
        }
        if isinstance(margins, GPDTail):
            fitted["tail_probability"] = write_floats(margins._share[:, 0])
        return fitted
    if isinstance(margins, Ranks | UnitFrechet):
        return {}
    raise ValueError(
        f"{type(margins).__name__} margins have no stored form. Use those of "
        "spatext.margins."
    )


def restore_margins(
    margins: Any, node: dict[str, Any], sites: Sites, values: Floats, codec: FitCodec
) -> None:
    """Give new margins their stored numbers."""
    n = len(sites)
    if isinstance(margins, LatentVariableGEV):
        _restore_latent(
            margins, node, read_geometry(node, sites._source), values, codec
        )
    elif isinstance(margins, GEVSurface):
        terms = read_texts(node, "terms")
        beta = read_floats(node, "coefficients", len(terms), finite=True)
        root = read_floats(node, "covariance_root", len(terms), None)
        expected = read_floats(node, "expected_covariance_root", len(terms), None)
        note = "; ".join(read_texts(node, "notes"))
        margins._restore(sites, values, pd.Series(beta, terms), root, note, expected)
        _check_scale(margins._params)
    elif isinstance(margins, StationwiseMargins):
        params = read_floats(node, "params", n, 3, finite=True)
        _check_scale(params)
        errors, llf = read_floats(node, "bse", n, 3), read_floats(node, "llf", n)
        margins._restore(sites, values, params, errors, llf, read_texts(node, "notes"))
        if isinstance(margins, GPDTail):
            share = read_floats(node, "tail_probability", n)
            if not ((share > 0) & (share < 1)).all():
                raise ValueError("a 'tail_probability' is not between 0 and 1")
            margins._share = share[:, None]
    elif isinstance(margins, Ranks | UnitFrechet):
        margins._fit(sites, values)
    else:
        raise ValueError(f"{type(margins).__name__} is not a kind of margins")


def _check_scale(params: Floats) -> None:
    if not (params[:, 1] > 0).all():
        raise ValueError("a station's scale is not positive")


def _write_latent(latent: LatentVariableGEV, codec: FitCodec) -> dict[str, Any]:
    posterior, results, fields = latent._posterior, latent.results_, {}
    for k, (name, text) in enumerate(zip(_FIELDS, posterior.texts, strict=True)):
        check_formula(PARAMETERS[k], text, codec.columns)
        fields[name] = {
            "formula": text,
            "values": write_floats(posterior.fields[:, k]),
            "grid_row": posterior.points[:, k].tolist(),
            "sd": write_floats(posterior.sds[:, k]),
            "noise": write_floats(posterior.noise[:, k]),
        }
    return write_geometry(posterior.sites) | {
        "correlation": codec.write(posterior.correlation),
        "grid": write_table(posterior.grid),
        "fields": fields,
        "information": write_floats(posterior.information),
        "draws": write_table(results.draws),
        "diagnostics": write_table(results.diagnostics),
        "notes": results.notes,
    }


def _restore_latent(
    latent: LatentVariableGEV,
    node: dict[str, Any],
    sites: Sites,
    values: Floats,
    codec: FitCodec,
) -> None:
    draws, grid = read_table(node["draws"]), read_table(node["grid"])
    diagnostics = read_table(node["diagnostics"])
    fields = [node["fields"][name] for name in _FIELDS]
    for name, field in zip(PARAMETERS, fields, strict=True):
        check_formula(name, field["formula"], codec.columns)

    def stack(key: str, *shape: int) -> Floats:
        parts = [read_floats(f, key, len(draws), *shape, finite=True) for f in fields]
        return np.stack(parts, axis=1)

    points = stack("grid_row")
    if not np.isin(points, np.arange(-1, len(grid))).all():
        raise ValueError("a 'grid_row' is not a row of 'grid'")
    correlation = check_correlation(latent, codec.read_object(node["correlation"]))
    for row in range(len(grid)):
        correlation._with(grid.iloc[row].to_dict())._check_complete()
    state = {
        "texts": [field["formula"] for field in fields],
        "grid": grid,
        "fields": stack("values", len(sites)),
        "points": points.astype(int),
        "sds": stack("sd"),
        "noise": stack("noise"),
        "information": read_floats(node, "information", len(sites), 3, 3),
    }
    notes = read_texts(node, "notes")
    latent._keep(sites, values, correlation, state, (draws, diagnostics), notes)
    if fault := mixing_fault(diagnostics):
        warn(fault, ConvergenceWarning)
