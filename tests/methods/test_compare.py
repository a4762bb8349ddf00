import numpy as np
import pytest

from spatext import FLambdaMadogramFit, PairwiseLikelihood, compare_models
from spatext.exceptions import ConvergenceWarning
from spatext.models import BrownResnick, Inverted, Semivariogram, parameter


class Broken(Semivariogram):
    range: float = parameter(length_power=1)

    def formula(self, h):
        raise ZeroDivisionError("a slip in the formula")


def test_table_matches_separate_fits_and_survives_a_failure(network):
    X, y = network(n_times=500)
    models = {
        "broken": BrownResnick(Broken()),
        "fades": Inverted(),
        "lasts": BrownResnick(),
    }
    with pytest.warns(ConvergenceWarning, match="broken"):
        table = compare_models(models, X, y, threshold=0.5)
    assert table.index.tolist() == ["lasts", "fades", "broken"]
    assert "a slip in the formula" in table.notes["broken"]
    assert table.loc["broken", ["llf", "clic", "delta"]].isna().all()
    alone = PairwiseLikelihood(Inverted(), threshold=0.5).fit(X, y).results_
    row = table.loc["fades"]
    assert (row.llf, row.clic, row.clic_star) == (
        alone.llf,
        alone.clic,
        alone.clic_star,
    )
    assert row.clbic + 2 * row.llf == pytest.approx(
        (row.clic / 2 + row.llf) * np.log(500)
    )


def test_error_of_a_difference_matches_its_spread(network):
    X, _ = network(n_stations=6)
    truth = PairwiseLikelihood().fit(*network()).model_
    models = {"fades": Inverted(), "lasts": BrownResnick()}
    rows = [
        compare_models(models, X, truth.simulate(X, 400, seed)).loc["fades"]
        for seed in range(60)
    ]
    spread = np.std([row.delta for row in rows], ddof=1)
    assert np.mean([row.delta_se for row in rows]) == pytest.approx(spread, rel=0.28)


def test_ready_set_has_three_of_each_class(network):
    table = compare_models(None, *network(n_stations=8, n_times=300), threshold=0.5)
    assert table["class"].value_counts().tolist() == [3, 3, 3]
    assert table["class"].iloc[0] != "asymptotically independent"


@pytest.mark.parametrize(
    ("options", "what"),
    [
        ({"threshold": 0.5}, "thresholds"),
        ({"max_distance": 50}, "pairs"),
        ({"margins": "frechet"}, "data"),
    ],
)
def test_unlike_fits_are_refused(options, what, network):
    models = {"one": BrownResnick(), "other": PairwiseLikelihood(**options)}
    with pytest.raises(ValueError, match=f"not comparable: they use different {what}"):
        compare_models(models, *network())


def test_a_fault_of_the_data_is_raised(network):
    X, y = network()
    with pytest.raises(ValueError, match="Transpose"):
        compare_models(None, X, y.T)


@pytest.mark.parametrize("cv", [None, 2])
@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
def test_a_fit_with_no_family_has_a_row(cv, network):
    X, y = network(n_stations=12, n_times=100)
    fits = {"none": FLambdaMadogramFit()}
    fits["family"] = FLambdaMadogramFit(BrownResnick())
    table = compare_models(fits, X, y, cv=cv)
    assert table.loc["none", "class"] == "max-mixture"
    assert table.aicc["none"] == fits["none"].fit(X, y).results_.aicc
    assert table.delta.notna().all()
    fits["other"] = FLambdaMadogramFit(BrownResnick(), powers=[1])
    with pytest.raises(ValueError, match="not comparable"):
        compare_models(fits, X, y)
