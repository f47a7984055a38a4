import contextlib
import csv
import io
import json

import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.adapters import parse_spec, read_weights

ROUTES = ar.Distribution({"a": 5, "b": 7, "c": 12})


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("weights") / "weights"

    def load(content, encoding="utf-8"):
        path.write_bytes(content.encode(encoding))
        return read_weights(path)

    return load


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("bytes", ar.uniform(256)),
        ("D20", ar.uniform(range(1, 21))),
        ("-5..5", ar.uniform(range(-5, 6))),
        (" a = 5, b=7,c=12", ROUTES),
        ("x=0.1,y=1/5", ar.Distribution({"x": 1, "y": 2})),
        ("5:7:12", ar.Distribution([5, 7, 12])),
    ],
)
def test_specs(spec, expected):
    assert parse_spec(spec) == expected


@pytest.mark.parametrize(
    "spec", ["", "6", "d0", "5..1", "a=1,a=2", "a=1,b", "a=-1,b=2", "a=x", "d" + "9" * 5000]
)
def test_bad_specs(spec):
    with pytest.raises(ValueError, match=r"got|no distribution|no outcomes"):
        parse_spec(spec)


@pytest.mark.parametrize(
    "content",
    [
        "a,5\nb,7\nc,12",
        "Routes\na;5\nb;7\nc;12" + "\n" * 60,
        "Label;Weight\r\na;0,5\r\nb;0,7\r\nc;1,2\r\n",
        'Routes for 2024,\n,\nbackend,share (%)\n"a",5%\nb,7 %\n,\nc,12%\n',
        "sep=|\na|5\nb|7\nc|12",
        ",,\n,a,5\n,b,7\n,c,12",
        "# a,9\n5\ta\n7\tb\n12\tc",
        "a 5\nb   7\nc 12",
        "a,b,c\n5,7,12",
        ",name,port,weight\n0,a,80,5\n1,b,81,7\n2,c,82,12",
        'a,"500,000"\nb,"700,000"\nc,"1,200,000"',
        "a;500\nb;700\nc;1.200,0",
        "a;500\nb;700\nc;1\xa0200",
        "a,5e-1\nb,7/10\nc,1.200",
        '{"a": 0.5, "b": "7/10", "c": 1.2}',
        '{"weights": [["a", 5], ["b", 7], ["c", 12]]}',
        '[{"name": "a", "weight": 5}, {"name": "b", "weight": 7}, {"weight": 12, "name": "c"}]',
    ],
)
def test_the_same_weights_in_many_forms(load, content):
    assert load(content) == ROUTES


@pytest.mark.parametrize("content", ["5\n7\n12", "weight\n5\n7\n12\n", "5,7,12", "[5, 7, 12]"])
def test_weights_without_labels(load, content):
    assert load(content) == ar.Distribution([5, 7, 12])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no weights"),
        ("a,5x\nb,7", "line 1"),
        *(
            (f"{first}\na,5\nb,7", "line 1")
            for first in ["backend,2024", "Weights, 2024", "Total,12", "c,?", "c,\xbd", "New York,"]
        ),
        ("a,50%\nb,50", "line 2 has no %"),
        ("a,about 5\nb,7", "line 1"),
        ("label,weight\na,five\nb,7", "line 2"),
        ("a,\nb,7\nc,1", "line 1: 'a' has no weight"),
        ("a,5\nb,\nc,1", "line 2"),
        ("a,5\nb,-7", "line 2: the weight must be at least 0"),
        ("a,#DIV/0!\nb,1", "line 1"),
        ("a,5\na,7", "line 2.*twice"),
        ("a,5\nb,7\nTotal,12", "line 3.*totals"),
        ("a,0,5\nb,0,7", "quote numbers"),
        ('a,"1,234"\nb,7', "line 1.*ambiguous"),
        ("a;1.234\nb;7", "line 1.*ambiguous"),
        ("a,1e999999999\nb,1", "exponent"),
        ("Zürich,5\nBern,7", "line 1.*UTF-8"),
        ('{"a": 1, "a": 2}', "twice"),
        ('{"a": 1,\n}', "line [12], column"),
        ('{"a": true, "b": 1}', "must be a number"),
        ('{"a": null, "b": 1}', "must be a number"),
        ('{"a": NaN, "b": 1}', "finite"),
        ("[" * 100_000, "nested"),
        ("PK\3\4", "save it as CSV"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(load, content, message):
    with pytest.raises(ar.FormatError, match=message):
        load(content, "cp1252")


@given(
    st.dictionaries(
        st.text('abé, ;"', min_size=1).map(lambda x: f"x{x}y"), st.integers(1, 999), min_size=2
    ),
    st.sampled_from(",;\t"),
    st.sampled_from([[], [["label", "weight"]], [["My weights"], [], ["label", "weight"]]]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_round_trips(load, weights, delimiter, header, encoding, line_end):
    table = io.StringIO()
    writer = csv.writer(
        table, delimiter=delimiter, lineterminator=line_end, quoting=csv.QUOTE_NONNUMERIC
    )
    writer.writerows([*header, *weights.items()])
    assert (
        load(table.getvalue(), encoding)
        == load(json.dumps(weights), encoding)
        == ar.Distribution(weights)
    )


@given(st.text('ab15,;."%\n {}[]:#-'))
def test_any_text_is_a_distribution_or_a_format_error(load, content):
    with contextlib.suppress(ar.FormatError):
        assert sum(load(content).probabilities) == 1
