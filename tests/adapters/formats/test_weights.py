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

    def load(content, saved_as="utf-8", **options):
        path.write_bytes(content.encode(saved_as))
        return read_weights(path, **options)

    return load


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("bytes", ar.uniform(256)),
        ("D20", ar.uniform(range(1, 21))),
        ("-5..5", ar.uniform(range(-5, 6))),
        (" a = 5, b=7,c=12", ROUTES),
        ("x=0.1,y=1/5", ar.Distribution({"x": 1, "y": 2})),
        *((text, ROUTES) for text in ["a=5 b=7 c=12", "a=0,5; b=0,7; c=1,2", "a:5,b:7,c: 12"]),
        *((text, ROUTES) for text in ["a=5%,b=7 %,c=12%", "a=500,b=700,c=1 200"]),
        ("New York=1 host:80=2", ar.Distribution({"New York": 1, "host:80": 2})),
        ("90%,10%", ar.Distribution([9, 1])),
        ("alice, bob,sum", ar.uniform(["alice", "bob", "sum"])),
        ("5:7:12", ar.Distribution([5, 7, 12])),
    ],
)
def test_specs(spec, expected):
    assert parse_spec(spec) == expected


@pytest.mark.parametrize(
    "spec",
    [
        "",
        "6",
        "d0",
        "5..1",
        "a=1,a=2",
        "a=1,b",
        "a=-1,b=2",
        "a=x",
        "a 5,b 7",
        "a,,b",
        "a,b,a",
        "a=5 b=x",
        "d" + "9" * 5000,
    ],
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
        "---\nweights:\n  a: 5\n  b: 7  # the spare\n  c: 12\n",
        "[weights]\na = 5\nb = 7\nc = 12\n",
        '{"a": "5%", "b": "7%", "c": "12,0 %"}',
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


WORDS = ["sum", "total", "New York", "ant", "a&p", "100", "nan", "cat", "dog"]
DICE = [f"{a}{b}" for a in range(1, 7) for b in range(1, 7)]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("\n".join(WORDS), None),
        ("# my words\r\n" + "".join(f'"{word}",,\r\n' for word in WORDS), None),
        ("".join(f"- {word}\n" for word in WORDS), None),
        (",".join(WORDS), None),
        (json.dumps(WORDS), None),
        (json.dumps({"words": WORDS}), None),
        ("\n".join(["Word", *WORDS]), "heading"),
        ("\n".join(["My own words\n", *WORDS]), "heading"),
        *(
            (head + "\n".join(map(row.format, index, WORDS)), "index")
            for head, row, index in [
                ("", "{}\t{}", DICE),
                ("", "{} {}", range(1, 99)),
                ("", "{:.1f},{}", range(101, 199)),
                ("Words\n", "{}. {}", range(1, 99)),
                (",word\n", "{},{}", range(99)),
                ("word;id\n", "{1};{0}", range(1, 99)),
                ("", "{} {}", map("-".join, DICE)),
            ]
        ),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_list_makes_its_labels_equally_likely(load, content, note, caplog):
    assert load(content) == ar.uniform(WORDS)
    assert [note in record.getMessage() for record in caplog.records] == [True] * bool(note)


def test_small_weights_in_order_are_no_index(load):
    assert load("weight,label\n1,a\n2,b\n3,c") == load("a,1\nb,2\nc,3") == parse_spec("a=1,b=2,c=3")
    assert load("1,5\n2,7\n3,12") == parse_spec("1=5,2=7,3=12")


def test_a_signed_diceware_list(load):
    words = ["#", '"', ";", "1", *(f"w{code}" for code in DICE[4:])]
    body = "".join(map("{}\t{}\n".format, DICE, words))
    armour = (
        "-----BEGIN PGP SIGNED MESSAGE-----\nHash: SHA1\n\n{}\n-----BEGIN PGP SIGNATURE-----\nx1"
    )
    assert load(armour.format(body)) == ar.uniform(words)


def test_a_stated_code_page(load):
    expected = ar.Distribution({"Zürich": 5, "Bern": 7})
    assert load("Zürich,5\nBern,7", "cp1252", encoding="cp1252") == expected
    with pytest.raises(ValueError, match="such as cp1252"):
        load("a,1", encoding="klingon")


def test_one_outcome_gets_a_warning(caplog):
    assert parse_spec("drop=0.01") == ar.Distribution({"drop": 1})
    assert "will always come" in caplog.text


@pytest.mark.parametrize("spec", ["a=0,5 b=1", "a=1,234;b=5", "a=1,b=2,5 c=3", "a: 0,5 b: 1"])
def test_a_comma_that_could_be_a_decimal_mark_gets_a_warning(spec, caplog):
    parse_spec(spec)
    assert "if it is a decimal mark" in caplog.text


@pytest.mark.parametrize("spec", ["1=5,2=7", "1 = 5,2 = 7", "1 pm=3, 2 pm=5", "a=0,5 b=1,5"])
def test_a_comma_with_one_reading_gets_none(spec, caplog):
    assert parse_spec(spec).size == 2
    assert caplog.text == ""


def test_a_weight_is_spelled_the_same_in_python():
    assert ar.Distribution(["0.01%", "0,5", "1 000"]) == ar.Distribution([1, 5000, 10**7])
    with pytest.raises(ValueError, match="ambiguous"):
        ar.Distribution(["1,234"])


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
        ("Zürich,5\nBern,7", 'line 1.*UTF-8.*encoding="cp1252"'),
        ('{"a": 1, "a": 2}', "twice"),
        ("ant\nbee\nant", "line 3.*on line 1 too"),
        ("1 ant\n2 bee\n3 cat\ndog", "line 4"),
        ("ant\n2 bee\n3 cat\n4 dog\n5 eel\n6 fox", "line 1"),
        ("a,five\nb,seven", "no weights"),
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


@pytest.mark.parametrize("label", ["10.0.0.1:80", "10.0.0.1", "1st", "a"])
def test_a_file_with_one_row(load, label):
    assert load(f"{label},5\n", as_written=True) == {label: 5}
    with pytest.raises(ar.FormatError, match="must be a finite number"):
        load(f"{label},n/a\n")


@pytest.mark.parametrize("weight", ["1000", "1 000", "1_000", "1e3", "2000/2"])
def test_one_row_of_two_numbers_is_two_weights(load, weight):
    assert load(f"{weight},2\n") == ar.Distribution([1000, 2])
