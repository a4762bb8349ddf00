import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import spatext
from spatext.cli._findings import has_warning, mixing_sentences
from spatext.methods import Mixing
from spatext.methods.pairwise import LikelihoodResults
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
    assert any(names <= texts for texts in page.drawn_texts())
    assert "lacks most is\n<b>A&B</b>, with 20%" in page.text
    assert "(a = 0) is rejected at 5%: p = 0.05" in page.text
    assert "(a = 1) is not rejected at 5%: p = 0.65" in page.text
    said = [line for line in result.err.splitlines() if line.startswith("warning: ")]
    assert all(line.removeprefix("warning: ") in page.text for line in said)


def test_a_report_on_few_extremes_claims_no_answer(run):
    line = "compare values.csv stations.csv --model extremal-t --margins gumbel"
    assert run(line + " --threshold 0.95 --report r.html").code == 0
    text = Page("r.html").text
    assert "do not settle" in text
    assert "Gumbel law was fitted at each station, and the comparison" in text
    assert "leaves a typical station only about 8 extremes" in text


def test_the_headline_is_the_librarys(run, data):
    found = spatext.dependence_class(*data, threshold=0.5)
    row = found.conditional_exceedance(found.spacing, 0.999).iloc[0]
    result = run("compare values.csv stations.csv --threshold 0.5 --model extremal-t")
    first = " ".join(result.out.split("\n\n")[0].split())
    assert f"{row.probability:.0%} (90% interval {row.lower:.0%} to" in first
    assert first.endswith(found.notes[0])


def test_a_model_that_lost_gives_no_warning():
    notes = {"notes": ["odd", "odd", "odd", ""], "delta": [0, 9, np.nan, 1]}
    table = pd.DataFrame(notes | {"delta_se": 1.0})
    assert has_warning(table).tolist() == [True, False, True, False]


def test_tests_that_were_not_run_are_said_to_be_so():
    first, second = mixing_sentences(Mixing("M", 0.4, 0.2, 0.7))
    assert "a = 0.40, with a 95% profile interval of 0.20 to 0.70" in first
    assert "were not run. --simulations 19" in second
