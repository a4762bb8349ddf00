import errno
import os
import sys
from pathlib import Path

import pytest

from spatext.cli import _outputs
from spatext.cli._console import in_flags

FILES = "values.csv stations.csv"


@pytest.mark.parametrize("command", ["", "fit", "compare", "predict", "simulate"])
def test_help_has_an_example(run, command):
    result = run(f"{command} --help")
    assert result.code == 0
    assert f"examples:\n  spatext {command}" in result.out


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("", 2, "COMMAND"),
        (f"fit {FILES} --threshold 95", 2, "between 0 and 1, such as 0.95"),
        (f"fit {FILES} --neighbors 0", 2, "whole number from 1"),
        (f"fit {FILES} --model brown-resnik", 1, "Did you mean brown-resnick?"),
        (f"fit {FILES} --model 'BrownResnick()'", 1, "neither a model's name nor"),
        (f"fit {FILES} --model all", 1, "takes one --model"),
        (f"compare {FILES} --model truncated --simulations 19", 1, "--model mixture"),
        ("fit absent.csv stations.csv", 1, "absent.csv: No such file"),
        ("fit empty.csv stations.csv", 1, "empty"),
        ("fit values.csv", 1, "STATIONS"),
        ("fit values.csv places.csv", 1, "table lacks stations"),
        ("fit image.png stations.csv", 1, "image.png"),
        ("predict image.png", 1, "image.png is no JSON"),
        ("predict values.csv", 1, "values.csv"),
        ("predict cut.json", 1, "cut.json"),
        ("predict cut.json --given A", 1, "--given needs"),
        ("predict cut.json --quantile 0.9", 1, "needs a PLACES file"),
        (f"fit {FILES} --save nowhere/fit.json", 1, "there is no folder"),
        (f"fit {FILES} --save .", 1, "it is a folder"),
        (f"fit {FILES} --save a --output ./a", 1, "overwrite the file of --save"),
    ],
)
def test_an_error_is_one_line_that_names_the_cause(run, line, code, cause):
    Path("empty.csv").touch()
    Path("image.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)))
    Path("cut.json").write_text('{"format": ')
    result = run(line)
    assert (result.code, result.out) == (code, "")
    assert result.err.count("\n") == 1
    assert cause in result.err


@pytest.mark.parametrize("name", ["values.csv", "sub/../values.csv", "soft", "hard"])
@pytest.mark.parametrize("flag", ["fit --save", "compare --report", "fit --output"])
def test_an_input_is_never_overwritten(run, flag, name):
    Path("sub").mkdir()
    if name == "soft":
        if sys.platform == "win32":
            pytest.skip("A symbolic link needs a privilege on Windows.")
        Path("soft").symlink_to("values.csv")
    Path("hard").hardlink_to("stations.csv")
    before = [Path(each).read_bytes() for each in FILES.split()]
    result = run(f"{flag} {name} {FILES}")
    assert result.code == 1
    assert "would overwrite the input" in result.err
    assert [Path(each).read_bytes() for each in FILES.split()] == before


@pytest.mark.parametrize(
    "line", [f"fit {FILES} --model m --save m", "simulate m --output m"]
)
def test_a_stored_file_is_an_input_too(run, line):
    Path("m").touch()
    assert "would overwrite the input m" in run(line).err


@pytest.mark.parametrize(
    ("stop", "code", "said"),
    [
        (KeyboardInterrupt(), 130, ""),
        (OSError(errno.ENOSPC, "Full"), 1, "spatext fit: error: old.csv: Full.\n"),
    ],
)
def test_a_cut_write_leaves_the_old_file(run, folder, monkeypatch, stop, code, said):
    def fail(_):
        raise stop

    Path("old.csv").write_text("old")
    before = set(folder.iterdir())
    monkeypatch.setattr(_outputs.os, "fsync", fail)
    result = run(f"fit {FILES} --output old.csv")
    assert (result.code, result.err) == (code, said)
    assert Path("old.csv").read_text() == "old"
    assert set(folder.iterdir()) == before


def test_a_broken_pipe_is_quiet(run, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        result = run(f"fit {FILES}")
    assert (result.code, result.err) == (141, "")


def test_an_ambiguous_date_names_the_flag_that_settles_it(run, data):
    days = [f"{d:02}/{m:02}/2001" for m in range(1, 13) for d in range(1, 13)]
    data[1].T.iloc[:144].set_axis(days).to_csv("days.csv", index_label="date")
    result = run("fit days.csv stations.csv --threshold 0.8")
    assert result.code == 1
    assert "--dayfirst" in result.err
    assert "dayfirst=" not in result.err
    assert run("fit days.csv stations.csv --threshold 0.8 --dayfirst").code == 0


@pytest.mark.parametrize(
    ("library", "command"),
    [
        ("such as threshold=0.9.", "such as --threshold 0.9."),
        ("dayfirst=True or dayfirst=False", "--dayfirst or --no-dayfirst"),
        ("Pass decimal=',' or sheet=.", "Pass --decimal ',' or --sheet."),
        ("missing=[-99.9, -9999] or missing=[]", None),
        ("A fit's margins='gev', a user's", "A fit's --margins gev, a user's"),
        ("station 'value=1' of value=2", "station 'value=1' of --value 2"),
        ("Use joint=False.", "Use joint=False (in Python)."),
    ],
)
def test_messages_speak_of_flags(library, command):
    several = "--missing -99.9 --missing -9999 or --missing none"
    assert in_flags(library) == (command or several)
