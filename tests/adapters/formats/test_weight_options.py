"""The options that settle how a file of weights is meant, and files that need none."""

import json
from fractions import Fraction

import pandas as pd
import pytest
import yaml
from hypothesis import given, strategies as st

import arandom as ar
from arandom.adapters import read_chain, read_weights
from support import cli

BACKENDS = ar.Distribution({"a": 5, "b": 7})
RECORDS = [{"name": "a", "weight": 5}, {"name": "b", "weight": 7}]
LOOT = {"kind": "chest", "pools": [{"rolls": 1, "entries": RECORDS}]}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def saved(text, name="weights"):
        (path := tmp_path_factory.getbasetemp() / name).write_text(text)
        return path

    return saved


@pytest.mark.parametrize(
    ("name", "text", "key"),
    [
        ("a.toml", "port = 8080\n[backends]\na = 5\nb = 7\n", "backends"),
        ("a.toml", "[server]\nport = 8080\nthreads = 4\n[backends]\na = 5\nb = 7\n", "backends"),
        ("a.toml", 'port = 1\n["my.pool"]\na = 5\nb = 7\n', '"my.pool"'),
        ("a.yaml", "port: 8080\nbackends:\n  a: 5\n  b: 7\n", "backends"),
        ("a.json", '{"port": 8080, "backends": {"a": 5, "b": 7}}', "backends"),
        ("a.json", json.dumps(LOOT), "pools.0.entries"),
        ("a.yaml", yaml.dump(LOOT), "pools.0.entries"),
    ],
)
def test_weights_among_other_settings_are_asked_about(saved, name, text, key):
    path = saved(text, name)
    with pytest.raises(ar.FormatError) as question:
        read_weights(path)
    assert {"key": key} in question.value.remedies
    assert read_weights(path, key=key) == BACKENDS


def test_a_part_that_speaks_of_weights_is_suggested_first(saved):
    path = saved(json.dumps({"server": {"port": 80, "workers": 4}, "pool": RECORDS}), "a.json")
    with pytest.raises(ar.FormatError) as question:
        read_weights(path)
    assert question.value.remedies == ({"key": "pool"}, {"key": "server"})


def test_the_key_of_a_whole_document_puts_the_sections_before_their_labels(saved):
    path = saved("[eu]\na = 5\n[us]\na = 7\n", "a.toml")
    assert read_weights(path, key=".") == ar.Distribution({"eu.a": 5, "us.a": 7})


@pytest.mark.parametrize(
    ("name", "text", "options", "complaint"),
    [
        ("a.json", json.dumps(LOOT), {"key": "pools.1"}, r"no part '1' .* only \['0'\]"),
        ("a.csv", "a,5\nb,7\n", {"key": "a"}, "key needs JSON, YAML or TOML"),
        ("a.json", '```json\n{"a": 5}\n```\n', {}, "line 1, column 1: no JSON"),
        ("a.json", "a\nb\n", {}, "no JSON"),
        ("a.toml", ".".join("a" * 15_000) + " = 1", {}, "over 64 parts"),
        ("a.txt", "10.0.0.1:80 1O\n10.0.0.2:80 7\n10.0.0.3:80 9\n", {}, "line 1"),
        ("a.txt", "alpha 5x\nbeta 7\ngamma 9\n", {}, "line 1"),
        ("a.txt", "cat 5\ndog 7\ntotal 12\n", {}, "line 3: .* a row of totals"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_mistakes_are_refused_with_their_cause(saved, name, text, options, complaint):
    with pytest.raises(ar.FormatError, match=complaint):
        read_weights(saved(text, name), **options)


@given(st.lists(st.tuples(st.sampled_from(["Ann", "Bob", "Cy"]), st.integers(1, 99)), min_size=4))
def test_a_label_that_comes_again_is_refused_or_gets_both_weights(saved, rows):
    path = saved("name,weight\n" + "".join(f"{name},{weight}\n" for name, weight in rows))
    with pytest.raises(ar.FormatError) as error:
        read_weights(path)
    [remedy] = error.value.remedies
    totals = {name: sum(x for other, x in rows if other == name) for name, _ in rows}
    assert read_weights(path, **remedy) == ar.Distribution(totals)


def test_the_command_line_has_the_same_options(saved):
    tickets = saved("red\ngreen\nred\n")
    assert "--repeats add" in cli("convert", "--to", f"@{tickets}", "-n", 1).stderr
    drawn = cli("convert", "--to", f"@{tickets}", "--repeats", "add", "--distinct")
    assert sorted(drawn.stdout.split()) == [b"green", b"red"]
    loot = saved(json.dumps(LOOT), "a.json")
    assert "--key pools.0.entries" in cli("convert", "--to", f"@{loot}", "-n", 1).stderr
    drawn = cli("convert", "--to", f"@{loot}", "--key", "pools.0.entries", "--distinct")
    assert sorted(drawn.stdout.split()) == [b"a", b"b"]


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("a,10\nb,30\n", {"a": 10, "b": 30}),
        ("a,0\nb,0\n", {"a": 0, "b": 0}),
        ('{"a": 0.1, "b": 2}', {"a": Fraction(1, 10), "b": 2}),
        ("Ann\nBob\n", {"Ann": 1, "Bob": 1}),
    ],
)
def test_weights_as_written_are_not_scaled(saved, text, weights):
    assert read_weights(saved(text), as_written=True) == weights


@pytest.mark.parametrize(
    ("text", "is_doubtful"),
    [
        ("a\t1.200\nb\t950\n", True),
        ("a\t1.200\nb\t0.5\nc\t950\n", False),
        ("a\t1.200\nb\t3.400\n", False),
    ],
)
def test_a_point_that_may_mark_thousands_gets_a_warning(saved, caplog, text, is_doubtful):
    assert read_weights(saved(text), as_written=True)["a"] == Fraction("1.2")
    assert ("if it marks thousands, write 1200" in caplog.text) == is_doubtful


@pytest.mark.parametrize(
    "weights",
    [
        {"the": 9000, "of": 450, "total": 300, "sum": 225, "cat": 80},
        {"total": 900, "of": 450, "cat": 180},
        {"[::1]:80": 5, "[::2]:80": 7},
        {"[2001:db8::1]": 5, "[2001:db8::2]": 7},
    ],
)
def test_labels_that_look_like_something_else_are_read(saved, caplog, weights):
    text = "".join(f"{label} {weight}\n" for label, weight in weights.items())
    assert read_weights(saved(text), as_written=True) == weights
    assert not caplog.text


def test_a_column_of_ranks_is_never_suggested_as_the_weights(saved):
    rows = (f"{name} {20 / rank:.3f} {rank}\n" for rank, name in enumerate("ABCDEFGHIJKL", 1))
    with pytest.raises(ar.FormatError) as question:
        read_weights(saved("".join(rows)))
    assert question.value.remedies == ({"label_column": 1, "weight_column": 2},)


@pytest.mark.parametrize("has_index", [False, True])
def test_a_chain_from_pandas_has_numbers_above_its_columns(saved, has_index):
    rows = [[7, 2, 1], [1, 2, 1], [1, 3, 6]]
    chain = read_chain(saved(pd.DataFrame(rows).to_csv(index=has_index)), 0)
    assert [list(row.weights) for row in chain.transitions.values()] == rows
