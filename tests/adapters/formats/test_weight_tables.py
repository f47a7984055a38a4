"""A file of weights is read as a person reads it, or the reader asks or warns."""

import csv
import io
import logging
import re

import pandas as pd
import pytest
import yaml
from hypothesis import given, strategies as st

import arandom as ar
from arandom.adapters import parse_spec, read_weights
from support import cli

NAMES = ["Ann Lee", "Bob", "Cy", "Dan", "Eve", "Flo", "Gus", "Hal"]


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    """It gives the distribution and the warnings."""
    folder = tmp_path_factory.mktemp("weights")

    def load(text, name="weights", **options):
        (folder / name).write_text(text)
        warnings = []
        logging.getLogger("arandom").addFilter(warnings.append)
        try:
            found = read_weights(folder / name, **options)
        finally:
            logging.getLogger("arandom").removeFilter(warnings.append)
        return found, " ".join(record.getMessage() for record in warnings)

    return load


def by_csv(columns, has_header, separator):
    writer = csv.writer(file := io.StringIO(), delimiter=separator)
    writer.writerows([list(columns)] * has_header + list(zip(*columns.values(), strict=True)))
    return file.getvalue()


WRITERS = {
    "csv": lambda columns, header: by_csv(columns, header, ","),
    "tabs": lambda columns, header: by_csv(columns, header, "\t"),
    "spaces": lambda columns, header: by_csv(columns, header, " "),
    "German": lambda columns, header: by_csv(columns, header, ";").replace(".", ","),
    "pandas": lambda columns, header: pd.DataFrame(columns).to_csv(header=header),
    "records": lambda columns, header: pd.DataFrame(columns).to_json(orient="records"),
    "YAML": lambda columns, header: yaml.dump(pd.DataFrame(columns).to_dict("records")),
}


@st.composite
def tables(draw):
    count = draw(st.integers(3, len(NAMES)))

    def numbers(low, high):
        return draw(st.lists(st.integers(low, high), min_size=count, max_size=count, unique=True))

    every_column = {
        "name": NAMES[:count],
        "weight": draw(st.sampled_from([numbers(1, 99), [x / 4 for x in numbers(1, 99)]])),
        "nr": list(range(1, count + 1)),
        "id": [10 * x + 1 for x in numbers(100, 999)],
        "born": numbers(1950, 2010),
    }
    others = draw(st.lists(st.sampled_from(list(every_column)[1:]), max_size=3, unique=True))
    return {name: every_column[name] for name in draw(st.permutations(["name", *others]))}


@pytest.mark.parametrize("writer", WRITERS)
@given(tables(), st.booleans())
def test_any_table_gives_its_weights_or_asks(load, writer, columns, has_header):
    text = WRITERS[writer](columns, has_header)
    weights = map(str, columns.get("weight", [1] * len(columns["name"])))
    expected = ar.Distribution(dict(zip(columns["name"], weights, strict=True)))
    try:
        found, question = load(text)
    except ar.FormatError as error:
        found, question = None, str(error)
    if found == expected:
        return
    assert re.search("(weight|label)_column=", question)
    names = sorted(columns) if writer == "YAML" else ["", *columns][writer != "pandas" :]
    label_column = names.index("name") + 1
    weight_column = names.index("weight") + 1 if "weight" in columns else "none"
    assert load(text, label_column=label_column, weight_column=weight_column)[0] == expected


@pytest.mark.parametrize(
    ("text", "spec"),
    [
        ("a 0,25\nb 0,35\nc 0,4\n", "a=25,b=35,c=40"),
        ("a = 0,25\nb = 1,5\n", "a=1,b=6"),
        ("a: 1,25\nb: 2,5\n", "a=1,b=2"),
        ("Team 1,5\nTeam 2,7\n", "Team 1=5,Team 2=7"),
        ("New York 5\nRome 7\n", "New York=5,Rome=7"),
        ("weight\n1,5\n2,5\n3,25\n", "150:250:325"),
        ("freq,face\n34,1\n31,2\n35,3\n", "1=34,2=31,3=35"),
        (",0\na,5\nb,7\nc,12\n", "a=5,b=7,c=12"),
        ('{"name": {"0": "a", "1": "b"}, "weight": {"0": 5, "1": 7}}', "a=5,b=7"),
        ('{"labels": ["a", "b"], "weights": [5, 7]}', "a=5,b=7"),
        ("key,value\na,5\nb,7\n", "a=5,b=7"),
        ('name,"Weight\n(kg)"\na,5\nb,7\n', "a=5,b=7"),
        ("name port weight\na 80 5\nb 81 7\n", "a=5,b=7"),
        ('blue: "5"\ngreen: "7"\n', "blue=5,green=7"),
        ("weights:\n- a: 0.1\n- no: 0.2\n", "a=1,no=2"),
        ("pool:\n  a:\n    weight: 5\n  b:\n    weight: 7\n", "a=5,b=7"),
        ("#ff0000: 5\n#00ff00: 7\n", "#ff0000=5,#00ff00=7"),
        ("a = 5 # main\nb = 7\n", "a=5,b=7"),
        ('[pool]\na.example = 0.1\n"b c" = 1_000\n', "a.example=1,b c=10000"),
        ('[[host]]\nname = "a"\nweight = 5\n[[host]]\nname = "b"\nweight = 7\n', "a=5,b=7"),
    ],
    ids=lambda value: value[:20],
)
def test_weights_as_written(load, text, spec):
    assert load(text) == (parse_spec(spec), "")


@pytest.mark.parametrize(
    ("text", "labels", "option"),
    [
        ("1. Ann\n2. Bob\n4. Dan\n", ["Ann", "Bob", "Dan"], "weight_column=1"),
        ("Student\nAnn\nBob\n", ["Ann", "Bob"], "label_column=1"),
        ("name\nAnn Lee\n\nBob Ray\nCy Oz\n", ["Ann Lee", "Bob Ray", "Cy Oz"], "label_column=1"),
        ("Team 1\nTeam 2\nTeam 3\n", ["Team 1", "Team 2", "Team 3"], "none"),
        ("\n".join("ABCDEF0123456789"), list("ABCDEF0123456789"), "none"),
        ("\n".join("A23456789TJQK"), list("A23456789TJQK"), "none"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_lists_with_a_warning(load, text, labels, option):
    found, warning = load(text)
    assert found == ar.uniform(labels)
    assert option in warning


def test_a_warning_shows_the_result_and_its_options_settle_it(load):
    text = "5 Ann\n9 Bob\n"
    found, warning = load(text)
    assert re.search("'Ann' has 5, 'Bob' has 9.*weight_column=1.*\"none\"", warning)
    assert load(text, weight_column=1) == (found, "")
    assert load(text, weight_column="none") == (ar.uniform(["Ann", "Bob"]), "")
    assert load("Team 1\nTeam 2\n", weight_column="none") == (ar.uniform(["Team 1", "Team 2"]), "")
    assert load("Name\nAnn\nBob\n", label_column=1) == (parse_spec("Name,Ann,Bob"), "")
    assert load("Lee, Ann\nRay, Bob\n", weight_column="none")[0].labels == ("Lee, Ann", "Ray, Bob")
    assert "a title with a year" in load("Raffle 2024\nAnn 5\nBob 3\n")[1]
    assert "numbers too" in load("web1:5\nweb2:3\n")[1]
    assert "weighs as much as all" in load("a,1\nb,2\nc,4\nd,7\n")[1]


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("id,name\n1041,Ann\n2210,Bob\n", "w", 'weight_column="id".*weight_column="none"'),
        ("first,last\nAnn,Lee\nBob,Ray\n", "w", "label_column=1"),
        ("label,weight\na,5\nb,7\nc,12\nTotal weight,24\n", "w", "line 5.*totals"),
        ("a;5\nb;7\nSumme;12\n", "w", "line 3.*totals"),
        ('{"a": 5, "b": 1, "Total": 6}', "w", "entry 3.*totals"),
        ("First Name,Last Name\nAnn,Lee\n", "w", 'label_column="First Name"'),
        ("a,5\nb,7\n,12\n", "w", "line 3.*no label"),
        ("a,five\nb,7\nc,12\n", "w", "line 1"),
        ("5\n7\nx\n12\n", "w", "line 3"),
        ("a\nb\nc,5\nd\ne\n", "w", "line 3"),
        ("x:\n" * 1100 + "a\nb\n", "w", "appears twice"),
        ("a: 5\na: 7\n", "w.yaml", "appears twice"),
        ("a: &x [1, 2]\nb: *x\n", "w.yaml", "alias"),
        ("[" * 100_000, "w.yaml", "nest"),
        ("a = " + "[" * 100_000, "w.toml", "nested"),
        ("a = 5\nb = \n", "w.toml", "line 2"),
        ('{"a": ' + "9" * 5000 + "}", "w", "4,000 digits"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_refusals(load, text, name, message):
    with pytest.raises(ar.FormatError, match=message):
        load(text, name)


def test_a_repeat_is_found_in_a_long_list(load):
    words = [f"w{number}" for number in range(70_000)]
    assert load("\n".join(words))[0].size == 70_000
    with pytest.raises(ar.FormatError, match=r"line 70001.*'w5'.*line 6 too"):
        load("\n".join([*words, "w5"]))


def test_the_columns_on_the_command_line(tmp_path):
    (path := tmp_path / "people.csv").write_text("id,name,town\n1041,Ann,Rome\n2210,Bob,Oslo\n")
    assert "--weight-column none" in cli("convert", "--to", f"@{path}", "-n", 1).stderr
    options = "--weight-column", "none", "--label-column", "town"
    done = cli("convert", "--to", f"@{path}", "--distinct", *options)
    assert (sorted(done.stdout.split()), done.stderr) == ([b"Oslo", b"Rome"], "")
    assert cli("analyze", "--to", f"@{path}", *options).returncode == 0
