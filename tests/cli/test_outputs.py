import base64
from xml.etree import ElementTree

import pandas as pd
import pytest

from spatext.cli._figures import image

PREDICT = "predict fit.json --period 20 --output "


def test_a_workbook_and_a_tsv_hold_what_a_csv_does(run, data):
    openpyxl = pytest.importorskip("openpyxl")
    assert run("fit values.csv stations.csv --save fit.json").code == 0
    for name in ("p.csv", "p.tsv", "p.XLSX", "p.txt"):
        assert run(PREDICT + name).code == 0
    table = pd.read_csv("p.csv")
    pd.testing.assert_frame_equal(pd.read_csv("p.tsv", sep="\t"), table)
    sheet = pd.read_excel("p.XLSX", engine="openpyxl")
    pd.testing.assert_frame_equal(
        sheet.iloc[:, 1:], table.iloc[:, 1:], check_dtype=False
    )
    assert sheet.iloc[:, 0].tolist() == data[0].index.tolist()
    cells = openpyxl.load_workbook("p.XLSX").active["A"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert "disagree" in run(PREDICT + "p.xlsx --format csv").err


@pytest.mark.parametrize("name", ["p.parquet", "p.xls", "p.nc", "p.html", "p.csv.gz"])
def test_another_format_is_refused_before_any_input_is_read(name, run, folder):
    result = run(PREDICT + name)
    assert result.code == 1
    assert "does not write the format" in result.err
    assert not (folder / name).exists()


@pytest.mark.parametrize("label", ["a\x0bb", "a\x01\ufffeb", "<!-- & ]]>"])
def test_a_picture_is_valid_xml(label):
    pytest.importorskip("matplotlib")
    uri = image(lambda ax: ax.set_title(label))
    picture = ElementTree.fromstring(base64.b64decode(uri.partition(",")[2]))
    assert picture.tag.endswith("svg")
