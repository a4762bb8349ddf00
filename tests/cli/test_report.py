import base64
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from spatext.cli._findings import mixing_sentences
from spatext.methods import Findings, Mixing, answer
from spatext.methods.pairwise import LikelihoodResults
from spatext.models import BrownResnick, Power
from spatext.utils import TestResult

pytest.importorskip("matplotlib")
pytest.importorskip("jinja2")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def drawn_texts(self):
        images = [link for link in self.links if link.startswith("data:image")]
        return [
            set(ElementTree.fromstring(base64.b64decode(each.split(",")[1])).itertext())
            for each in images
        ]


def test_the_report_stands_alone_and_keeps_names_as_text(run, data, monkeypatch):
    def test_mixing(self, a0, n_simulations, random_state):
        assert n_simulations == 19
        return TestResult(1.0, [0.05, 0.65][a0], "", "")

    monkeypatch.setattr(LikelihoodResults, "test_mixing", test_mixing)
    result = run(
        "compare values.csv stations.csv --report r.html --simulations 19 --model "
        "brown-resnick --model inverted-brown-resnick --model mixture --threshold 0.5"
    )
    assert result.code == 0
    page, names = Page("r.html"), set(data[0].index)
    assert not page.tags & {"b", "script"}
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert all(name in page.text for name in names)
    assert names <= page.drawn_texts()[0]
    assert "lacks most is\n<b>A&B</b>, with 20%" in page.text
    assert "(a = 0) is rejected at 5%: p = 0.05" in page.text
    assert "(a = 1) is not rejected at 5%: p = 0.65" in page.text
    said = [line for line in result.err.splitlines() if line.startswith("warning: ")]
    assert all(line.removeprefix("warning: ") in page.text for line in said)


def test_a_report_on_one_model_claims_no_answer(run):
    line = "compare values.csv stations.csv --model extremal-t --margins gumbel"
    assert run(line + " --threshold 0.95 --report r.html").code == 0
    text = Page("r.html").text
    assert "do not settle" in text
    assert "Gumbel law was fitted at each station, and the comparison" in text
    assert "leaves a typical station only about 8 extremes" in text


CLASSES = {"S": "max-stable", "F": "asymptotically independent", "M": "max-mixture"}


@pytest.mark.parametrize(
    ("deltas", "pvalues", "reach", "headline"),
    [
        ({"S": 0, "M": 1, "F": 9}, None, 50, "keep striking"),
        ({"S": 0, "M": 1, "F": 9}, (0.05, 0.8), 50, "keep striking"),
        ({"S": 0, "M": 1, "F": 9}, (0.3, 0.8), 50, "do not settle"),
        ({"S": 0, "M": 1, "F": 1.5}, None, 50, "do not settle"),
        ({"F": 0, "M": 0, "S": 9}, None, 50, "the less they"),
        ({"F": 0, "M": 1, "S": 9}, (0.05, 0.05), 50, "do not settle"),
        ({"F": 0, "M": 0, "S": 1}, None, 50, "do not settle"),
        ({"F": 0, "M": 3}, None, 50, "do not settle"),
        ({"M": 0, "F": 9, "S": 9}, None, 50, "part of"),
        ({"M": 0, "F": 9, "S": 9}, None, 0.1, "the less they"),
        ({"M": 0, "F": 1, "S": 9}, None, 50, "do not settle"),
        ({"S": 0, "F": np.nan}, None, 50, "do not settle"),
    ],
)
def test_the_headline_claims_only_what_is_shown(deltas, pvalues, reach, headline):
    table = pd.DataFrame({"delta": deltas, "clic": deltas, "delta_se": 1.0})
    table["class"] = table.index.map(CLASSES)
    fit = SimpleNamespace(model_=BrownResnick(Power(reach, 1.0)), threshold=None)
    table["estimator"], y = fit, pd.DataFrame(np.ones((2, 50)))
    tests = {i: TestResult(1.0, p, "", "") for i, p in enumerate(pvalues or [])}
    findings = Findings(None, y, table, Mixing("M", 0.5, tests=tests))
    findings.spacing = 10.0
    assert headline in answer(findings)[0]
    fit.threshold = 0.95
    assert "too few" in answer(findings)[1]


def test_tests_that_were_not_run_are_said_to_be_so():
    first, second = mixing_sentences(Mixing("M", 0.4, 0.2, 0.7))
    assert "a = 0.40, with a 95% profile interval of 0.20 to 0.70" in first
    assert "were not run. --simulations 19" in second
