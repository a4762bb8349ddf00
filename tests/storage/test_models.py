import inspect

import numpy as np
import pytest

import spatext
from spatext import models
from spatext.models import (
    BrownResnick,
    Correlation,
    DependenceModel,
    Power,
    Schlather,
    from_json,
    parameter,
)
from spatext.utils import _state


class Exponential(Correlation):
    """A user's class that has the name of one of ours."""

    range: float = parameter(length_power=1)
    extra: object = None

    def formula(self, h):
        return 1 / (1 + h / self.range)


def test_every_public_class_comes_back():
    classes = [getattr(models, name) for name in models.__all__]
    classes = [c for c in classes if inspect.isclass(c) and not inspect.isabstract(c)]
    assert len(classes) > 25
    for cls in classes:
        if cls in (Correlation, models.Semivariogram):
            continue
        needed = inspect.signature(cls).parameters.values()
        needed = [each for each in needed if each.default is each.empty]
        part = Power if cls is models.Additive else models.Cauchy
        part = BrownResnick if issubclass(cls, DependenceModel) else part
        model = cls(*("height" if "column" in str(n) else part() for n in needed))
        if not isinstance(model, DependenceModel):
            model = (Schlather if model._kind == "correlation" else BrownResnick)(model)
        assert from_json(model.to_json()) == model


def test_numbers_are_exact_and_either_reader_takes_a_model():
    model = BrownResnick(Power(np.float64(0.1) + 0.2, np.float32(1.1)))
    for read in (from_json, spatext.from_json):
        assert read(model.to_json()).chi(0.7) == BrownResnick(
            Power(0.1 + 0.2, float(np.float32(1.1)))
        ).chi(0.7)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_bytes_are_read(encoding):
    assert from_json(Schlather().to_json().encode(encoding)) == Schlather()


def test_a_user_written_class_comes_only_from_the_caller():
    model = Schlather(Exponential(5.0, extra=(1, [2.5, np.inf], {"a": None})))
    with pytest.raises(ValueError, match=r"classes=\[Exponential\]"):
        from_json(model.to_json())
    assert from_json(model.to_json(), classes=[Exponential]) == model
    ours = Schlather(models.Exponential(5.0))
    assert from_json(ours.to_json(), classes=[Exponential]) == ours
    with pytest.raises(ValueError, match="must hold classes"):
        from_json(model.to_json(), classes=[model])


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
def test_a_fit_of_a_user_written_class(data):
    fit = spatext.PairwiseLikelihood(Schlather(Exponential())).fit(*data)
    with pytest.raises(ValueError, match="user-written class 'Exponential'"):
        spatext.from_json(fit.to_json())
    assert spatext.from_json(fit.to_json(), [Exponential]).model_ == fit.model_


def test_a_model_is_never_stored_in_part():
    with pytest.raises(ValueError, match="extra of Exponential cannot be stored"):
        Schlather(Exponential(5.0, extra=np.exp)).to_json()


def test_a_renamed_class_keeps_its_stored_name(monkeypatch):
    monkeypatch.setattr(_state, "_CLASSES", dict(_state._CLASSES))

    class Renamed(Power, stored_as="Former"):
        __module__ = "spatext.models.elsewhere"

    model = BrownResnick(Renamed(2.0, 1.0))
    assert '{"class":"Former","arguments"' in model.to_json()
    assert from_json(model.to_json()) == model
    with pytest.raises(TypeError, match="Two classes would be stored as 'Power'"):
        type("Power", (Power,), {"__module__": "spatext.models.elsewhere"})


def test_a_text_cannot_name_a_user_written_class_as_one_of_ours():
    class Mine(Power):
        pass

    text = BrownResnick(Mine()).to_json().replace('"user_written":true,', "")
    with pytest.raises(ValueError, match="no class 'Mine'"):
        from_json(text)
