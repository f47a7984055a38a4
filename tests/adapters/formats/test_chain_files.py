"""Tables of transitions in files, and --chain."""

import json
import socket
import subprocess

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom import adapters
from rig import wait_until
from support import COMMAND, cli

WEATHER = ar.MarkovChain({"sun": [9, 1], "rain": [1, 1]}, "rain")
NUMBERED = ar.MarkovChain([[9, 1], [1, 1]], 1)


@pytest.fixture
def written(tmp_path):
    def write(text, name="chain.txt"):
        (path := tmp_path / name).write_text(text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (",sun,rain\nsun,0.9,0.1\nrain,0.5,0.5\n", "a.csv"),
        ("\ufefffrom,rain,sun\r\nsun,10%,90%\r\nrain,50%,50%\r\n", "a.csv"),
        ('"";"sun";"rain"\n"sun";0,9;0,1\n"rain";0,5;0,5\n', "a.csv"),
        ("\tsun\train\nsun\t9\t1\nrain\t1\t1\n", "a.tsv"),
        ("# weather\n      sun  rain\nsun   9/10 1/10\n\nrain  1/2  1/2\n", "a.txt"),
        ("sun,rain\n9,1\n1,1\n", "a.csv"),
        ("Weather,,,,\n,,,,\n,,sun,rain,\n,sun,9,1,\n,rain,1,1,\n", "a.csv"),
        ("sun 9 1\nrain 1 1", "a.txt"),
        ('{"sun": {"sun": 0.9, "rain": 1e-1}, "rain": [1, 1]}', "a.json"),
        ('{"transitions": {"sun": [9, 1], "rain": [1, 1]}}', "a.txt"),
        ("sun:\n  sun: 0.9\n  rain: 0.1\nrain: {sun: 1, rain: 1}\n", "a.yaml"),
        ("[sun]\nsun = 0.9\nrain = 0.1\n[rain]\nsun = 1\nrain = 1\n", "a.toml"),
    ],
)
def test_labelled_tables(written, text, name):
    assert adapters.read_chain(written(text, name), "rain") == WEATHER


@pytest.mark.parametrize("text", ["9 1\n1 1\n", "9.0e-01,1.0e-01\n5e-1,5e-1\n", "[[9, 1], [1, 1]]"])
@pytest.mark.parametrize("start", [1, "1"])
def test_tables_without_labels(written, text, start):
    assert adapters.read_chain(written(text), start) == NUMBERED


def test_labels_that_are_numbers_need_a_cell_above_them(written):
    chain = adapters.read_chain(written(",1,2\n1,9,1\n2,1,1\n"), 2)
    assert chain == ar.MarkovChain({"1": [9, 1], "2": [1, 1]}, "2")


@given(
    size=st.integers(2, 6),
    seed=st.integers(0, 2**32),
    separator=st.sampled_from([",", ";", "\t", " "]),
    above=st.booleans(),
    before=st.booleans(),
)
def test_every_layout_reads_back(tmp_path_factory, size, seed, separator, above, before):
    matrix = np.random.default_rng(seed).integers(1, 9, (size, size)).tolist()
    labels = list("abcdef"[:size])
    rows = [
        [label] * before + list(map(str, row)) for label, row in zip(labels, matrix, strict=True)
    ]
    rows = [["from"] * before + labels] * above + rows
    path = tmp_path_factory.mktemp("chains") / "table.txt"
    path.write_text("\n".join(separator.join(row) for row in rows))
    labels = labels if above or before else range(size)
    expected = ar.MarkovChain(matrix, labels[0], labels=labels)
    assert adapters.read_chain(path, labels[0]) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 2 3\n4 5 6\n", "2 rows and 3 columns"),
        ("1 2\n3 4\n5 6\n", "3 rows and 2 columns"),
        (",a,b\na,1,1\nb,1,1\nTotal,2,2\n", "leave out any totals"),
        (",a,b\na,1\nb,1,1\n", "line 2 has 1 weights"),
        (",a,b\na,1,\nb,1,1\n", "line 2: 'b' has no weight"),
        (",a,b\na,1,x\nb,1,1\n", "line 2"),
        (",a,c\na,1,1\nb,1,1\n", "'c' has no row"),
        (",a,a\na,1,1\nb,1,1\n", "different labels"),
        (",a,b\na,0,0\nb,1,1\n", r"transitions\['a'\]"),
        (",a,b\na,0.9,0.5\nb,0.1,0.5\n", "swap the rows and the columns"),
        (",x,y\nx,1,1\ny,1,1\n", "the start 'a' is none of the labels"),
        ('{"a": 1, "b": 2}', "the row of 'a' must be a list or a mapping"),
        (",a,b,All\na,90,10,100\nb,25,25,50\nAll,115,35,150\n", "totals of the others"),
        (",a,b\na,0.9,0.1\n", "1 rows and 2 columns"),
        ("", "at least two rows"),
    ],
)
def test_bad_tables_are_refused_with_the_place(written, text, words):
    with pytest.raises(ar.FormatError, match=words):
        adapters.read_chain(written(text), "a")


def test_a_row_that_misses_1_gets_a_warning(written, caplog):
    adapters.read_chain(written(",a,b\na,0.9,0.01\nb,0.5,0.5\n"), "a")
    assert "the row of 'a' adds up to 0.91" in caplog.text


def test_the_command_line_follows_the_chain(written):
    spec = "@" + str(written(",a,b,c\na,0,1,1\nb,1,0,1\nc,1,0,0\n"))
    done = cli("convert", "--to", spec, "--chain", "c", "-n", 3000)
    steps = "c" + "".join(done.stdout.decode().split())
    assert {steps[i : i + 2] for i in range(3000)} == {"ab", "ac", "ba", "bc", "ca"}
    report = json.loads(cli("analyze", "--chain", "c", "--to", spec, "--json").stdout)
    assert report["convert"]["efficiency"] > 0.9999


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--to", "FILE"], "add --chain START"),
        (["--to", "d6", "--chain", "1"], "--to @FILE"),
        (["--to", "FILE", "--chain", "a", "--distinct"], "cannot follow --chain"),
    ],
)
def test_options_that_do_not_go_together(written, arguments, words):
    spec = "@" + str(written(",a,b\na,9,1\nb,1,1\n"))
    done = cli("convert", "-n", 1, *(spec if word == "FILE" else word for word in arguments))
    assert (done.returncode, done.stdout) == (2, b"")
    assert words in done.stderr


def test_a_server_keeps_its_one_client_when_another_comes(written, tmp_path):
    spec = "@" + str(written(",a,b\na,9,1\nb,1,1\n"))
    place = str(tmp_path / "chain.sock")
    command = [*COMMAND, "serve", "--to", spec, "--chain", "a", "--listen", f"unix:{place}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            with socket.socket(socket.AF_UNIX) as first, socket.socket(socket.AF_UNIX) as second:
                wait_until(lambda: first.connect_ex(place) == 0)
                assert first.recv(100)
                second.connect(place)
                assert second.recv(100) == b""
                assert len(first.recv(200_000, socket.MSG_WAITALL)) == 200_000
        finally:
            server.terminate()
