"""Code written for the release must go on working.

``released_surface.json`` lists the release's public names, parameters and flags.
New names, optional parameters, flags and choices are fine, and need no entry. At a
release, run this file as a script to add them.
"""

import argparse
import ast
import inspect
import json
import re
import runpy
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import spatext
from spatext import independence, margins, models

FILE = Path(__file__).with_name("released_surface.json")
RELEASED = json.loads(FILE.read_text())


def make_instances():
    """Results cannot be imported, and some attributes exist only after a fit."""
    X = np.indices((4, 4)).reshape(2, -1).T.astype(float)
    storms = models.BrownResnick(models.SpaceTimePower(0.4, 1.5, 0.2, 1.0))
    y = 30 + 8 * np.log(storms.simulate(X, 80, random_state=0))
    fits = {
        "LikelihoodResults": spatext.PairwiseLikelihood(),
        "FullLikelihoodResults": spatext.FullLikelihood(),
        "SpaceTimeResults": spatext.SpaceTimeMadogramFit(max_lag=2),
        "FLambdaResults": spatext.FLambdaMadogramFit(),
        "LeastSquaresResults": spatext.FLambdaMadogramFit(models.MaxMixture()),
        "ExtremogramResults": spatext.ExtremogramRegression(threshold=0.7, max_lag=2),
        "ParetoResults": spatext.ParetoProcessFit(threshold=0.7),
        "LatentResults": spatext.LatentVariableGEV(n_chains=2, n_draws=20),
    }
    found = {}
    for name, fit in fits.items():
        fit.set_params(random_state=0).fit(X, y)
        found[name] = fit.results_
        found[f"spatext.{type(fit).__name__}"] = fit
    mixture = spatext.PairwiseLikelihoodMaxMixture(n_neighbors=2)
    found["spatext.PairwiseLikelihoodMaxMixture"] = mixture.fit(X, y)
    for name in ("GEV", "GEVSurface", "Gumbel", "Ranks"):
        found[f"spatext.margins.{name}"] = getattr(margins, name)().fit(X, y)
    found["spatext.margins.GPDTail"] = margins.GPDTail(0.5).fit(X, y)
    found["spatext.margins.GPDSurface"] = margins.GPDSurface(0.5).fit(X, y)
    pairwise = fits["LikelihoodResults"]
    tails = spatext.dependence_class(X, y, threshold=0.7)
    return found | {
        "DependenceClass": tails,
        "TailFit": tails.estimator,
        "TailResults": tails.estimator.results_,
        "TailCheck": spatext.tail_check(pairwise, X, y),
        "Risk": pairwise.predict_risk(X, spatext.risk.Maximum(), n_fields=1000),
        "margin_scorer()": spatext.margin_scorer(),
        "StoredResults": spatext.from_json(pairwise.to_json()).results_,
        "Profile": pairwise.results_.profile("variogram__smoothness", [1.0, 1.5]),
        "TestResult": independence.madogram_test(y[0], y[1]),
        "SpatialTestResult": independence.spatial_test(
            X, y, 2, n_resamples=99, random_state=0
        ),
        "density_scorer()": spatext.density_scorer(),
        "prediction_scorer()": spatext.prediction_scorer(),
    }


def find(path, instances):
    if path in instances and not path.startswith("spatext"):
        return instances[path]
    if path == "spatext":
        return spatext
    owner, name = path.rsplit(".", 1)
    return getattr(find(owner, instances), name)


def describe(function):
    """Return each parameter's kind and default, in order."""
    found = {}
    for name, parameter in inspect.signature(function).parameters.items():
        text = None if parameter.default is parameter.empty else repr(parameter.default)
        if text == "<factory>":
            text = repr(getattr(function(), name))
        if name != "self":
            found[name] = (parameter.kind.name, text)
    return found


def parse(signature):
    """Read a signature of the JSON file into the form that `describe` gives."""
    a = ast.parse(f"def f{signature}: ...").body[0].args
    rows = [(p, "POSITIONAL_ONLY") for p in a.posonlyargs]
    rows += [(p, "POSITIONAL_OR_KEYWORD") for p in a.args]
    defaults = [None] * (len(rows) - len(a.defaults)) + a.defaults + a.kw_defaults
    rows += [(p, "KEYWORD_ONLY") for p in a.kwonlyargs]
    found = {
        p.arg: (kind, default and ast.unparse(default))
        for (p, kind), default in zip(rows, defaults, strict=True)
    }
    rest = [(a.vararg, "VAR_POSITIONAL"), (a.kwarg, "VAR_KEYWORD")]
    return found | {p.arg: (kind, None) for p, kind in rest if p}


def breaks(old, new, options=()):
    """Yield the ways in which a call that suited `old` could go wrong with `new`."""
    kinds = {kind for kind, _ in new.values()}
    for place, (name, (kind, default)) in enumerate(old.items()):
        if kind.startswith("VAR"):
            spelled_out = options and set(options) <= set(new)
            if kind not in kinds and not spelled_out:
                yield f"*{name} is gone"
        elif name not in new:
            yield f"{name} is gone"
        else:
            if new[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
                yield f"{name} is now {new[name][0]}"
            if kind != "KEYWORD_ONLY" and list(new).index(name) != place:
                yield f"{name} has moved"
            if default not in (None, new[name][1]):
                yield f"the default of {name} was {default}, and is {new[name][1]}"
    for name, (kind, default) in new.items():
        if name not in old and default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def command_arguments():
    """Catch the parser as it is run, since its module is private."""
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        ) as parse_args,
        pytest.raises(SystemExit),
    ):
        runpy.run_module("spatext", run_name="__main__")
    parsers, found = [("spatext", parse_args.call_args.args[0])], {}
    for command, parser in parsers:
        place = 0
        for action in parser._actions:
            if isinstance(action.choices, dict):
                parsers += [(f"{command} {n}", p) for n, p in action.choices.items()]
                continue
            place += not action.option_strings
            for flag in action.option_strings or [f"#{place}"]:
                found[f"{command} {flag}"] = {
                    "default": action.default,
                    "nargs": action.nargs,
                    "repeats": isinstance(action, argparse._AppendAction),
                    "required": action.required,
                    "choices": action.choices and list(action.choices),
                }
    return found


@pytest.fixture(scope="module")
def instances():
    # Fits this small have much to warn of, and only their names matter here.
    with warnings.catch_warnings(action="ignore"):
        return make_instances()


def test_modules_export_the_released_names():
    for path, names in RELEASED["exports"].items():
        module = find(path, {})
        assert set(names) <= set(module.__all__), path
        assert [name for name in names if not hasattr(module, name)] == [], path
    assert isinstance(spatext.__version__, str)


def test_classes_keep_their_public_bases():
    for path, bases in RELEASED["bases"].items():
        assert set(bases) <= {base.__name__ for base in find(path, {}).__mro__}, path


def test_objects_keep_their_attributes(instances):
    missing = []
    for path, names in RELEASED["attributes"].items():
        owner = instances[path] if path in instances else find(path, {})
        # Listing the names does not run the properties, some of which resample.
        present = set(object.__dir__(owner) if path in instances else dir(owner))
        present |= set(getattr(owner, "__dataclass_fields__", ()))
        missing += [
            f"{path}.{name}"
            for name in names
            if name not in present and not hasattr(owner, name)
        ]
    assert missing == []


def test_released_calls_mean_the_same(instances):
    problems = []
    for path, signature in RELEASED["signatures"].items():
        try:
            function = find(path, instances)
        except AttributeError:
            problems.append(f"{path} is gone")
            continue
        options = RELEASED["options"].get(path.rpartition(".")[0], ())
        found = breaks(parse(signature), describe(function), options)
        problems += [f"{path}: {problem}" for problem in found]
    assert problems == []


def test_commands_keep_their_arguments():
    present, released = command_arguments(), RELEASED["commands"]
    assert sorted(released.keys() - present.keys()) == []
    for name, old in released.items():
        new = present[name]
        for field in ("default", "nargs", "repeats"):
            assert new[field] == old[field], f"{name}: {field}"
        assert new["required"] <= old["required"], name
        if new["choices"]:
            assert old["choices"], name
            assert set(old["choices"]) <= set(new["choices"]), name
    commands = {name.rpartition(" ")[0] for name in released}
    for name in present.keys() - released.keys():
        if name.rpartition(" ")[0] in commands:
            assert not present[name]["required"], name


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        ("(a, b=1, d=0, *, c=2, e=0)", True),
        ("(a=0, b=1, c=2)", True),
        ("(a, d=0, b=1, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, b=2, *, c=2)", False),
        ("(a, b, *, c=2)", False),
        ("(a, b=1)", False),
        ("(a, b=1, *, c=2, d)", False),
    ],
)
def test_only_supersets_count_as_compatible(new, compatible):
    assert (not list(breaks(parse("(a, b=1, *, c=2)"), parse(new)))) == compatible


def signature_of(function):
    """The text that `parse` reads."""
    pieces = []
    for name, (kind, default) in describe(function).items():
        stars = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}.get(kind, "")
        if kind == "KEYWORD_ONLY" and not any(each[0] == "*" for each in pieces):
            pieces.append("*")
        pieces.append(stars + name + (f"={default}" if default else ""))
    return f"({', '.join(pieces)})"


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("spatext")


def present_surface():
    """The entries of the JSON file for the spatext that is installed."""
    instances, surface = make_instances(), {section: {} for section in RELEASED}
    things = {path: each for path, each in instances.items() if "." not in path}
    for module in (modules := ["spatext"]):
        surface["exports"][module] = sorted(find(module, {}).__all__)
        for name in surface["exports"][module]:
            if inspect.ismodule(thing := find(path := f"{module}.{name}", {})):
                modules.append(path)
            else:
                things[path] = thing
    public = {thing for thing in things.values() if inspect.isclass(thing)}
    for path, thing in things.items():
        if inspect.isfunction(thing):
            surface["signatures"][path] = signature_of(thing)
            continue
        cls = thing if inspect.isclass(thing) else type(thing)
        if cls is thing:
            bases = [base for base in cls.__mro__[1:] if base in public]
            surface["bases"][path] = [base.__name__ for base in bases]
            if issubclass(cls, Warning):
                continue
            surface["signatures"][path] = signature_of(cls)
        names = {name for base in filter(is_ours, cls.__mro__) for name in vars(base)}
        names |= set(vars(instances[path]) if path in instances else ())
        attributes = surface["attributes"][path] = []
        for name in sorted(names):
            member = inspect.getattr_static(cls, name, None)
            if name[0] == "_" and name != "__call__":
                continue
            if not inspect.isfunction(member):
                attributes += [name] * (not re.fullmatch(r"set_\w+_request", name))
            elif is_ours(member):
                surface["signatures"][f"{path}.{name}"] = signature_of(member)
    return surface | {"commands": command_arguments()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = []
    for section, entries in present_surface().items():
        merged = RELEASED[section]
        for key, new in entries.items():
            old = merged.get(key, [])
            is_list = isinstance(new, list)
            merged[key] = old + [n for n in new if n not in old] if is_list else new
        lines = [f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in merged.items() if v]
        sections.append(f' "{section}": {{\n' + ",\n".join(lines) + "\n }")
    FILE.write_text("{\n" + ",\n".join(sections) + "\n}\n")
