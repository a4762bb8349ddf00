"""Refuse the settings, records and trends that the latent model cannot use."""

import numpy as np

from spatext.core import Sites, Ties
from spatext.margins import PARAMETERS, Formula, check_rank
from spatext.utils import Floats, check_count, check_flag, stations_named


def check_settings(n_chains: int, n_draws: int, constant_shape: bool) -> None:
    # Fewer would not show whether the chains have mixed.
    check_count(n_chains, "n_chains", 2)
    check_count(n_draws, "n_draws", 10)
    check_flag(constant_shape, "constant_shape")


def check_records(sites: Sites, values: Floats) -> str:
    """Refuse records that no GEV law fits, and return any doubt about the rest."""
    count = (~np.isnan(values)).sum(axis=1)
    if (empty := count == 0).any():
        raise ValueError(
            f"y is empty at {stations_named(sites.labels[empty])}: every value is "
            "missing. Drop those rows from X and y; predict_return_level reaches "
            "places that have no data."
        )
    ties = Ties(values)
    constant = ties.count(ties.lowest) == count
    # A value or two still inform the fields, which the other stations pin down.
    if (refused := constant & ((count > 2) | constant.all())).any():
        raise ValueError(
            f"y is constant at {stations_named(sites.labels[refused])}, so it shows no "
            "scale. Give longer records, or drop those rows from X and y."
        )
    if (tied := ties.share(0, least=5) > 0.25).any():
        return (
            f"Over a quarter of the values at {stations_named(sites.labels[tied])} "
            "equal the lowest, which no GEV law allows. Fit block maxima, and mark "
            "missing values with NaN."
        )
    return ""


def check_designs(texts: list[str], varying: list[bool], sites: Sites) -> list[Floats]:
    """The trends' design matrices, each of which must leave room for its field."""
    designs = []
    for name, text, has_field in zip(PARAMETERS, texts, varying, strict=True):
        formula = Formula(name, text, sites.table)
        design = formula.design(sites.table)
        check_rank(design, formula.terms, name, text)
        if has_field and design.shape[1] == len(sites):
            raise ValueError(
                f"The {name} formula {text!r} has a term for each of the {len(sites)} "
                "stations, which leaves nothing to its field. Use fewer terms."
            )
        designs.append(design)
    return designs
