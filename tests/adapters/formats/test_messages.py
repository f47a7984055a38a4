"""Errors suggest arguments in Python and flags on the command line, and the suggestions work."""

import ast
import os
import pathlib
import pickle
import socket

import numpy as np
import pytest

import arandom as ar
from arandom import adapters
from captures import lines, wav
from rig import connect, serving
from support import cli, draws, noise, read, read_all

STEREO = wav(np.arange(60).reshape(-1, 2))
COUNTED_HEX = b"".join(b"%d,%s\n" % (line, noise(4, line).hex().encode()) for line in range(20))
LATIN = "Zürich,5\nBern,7".encode("cp1252")

# The input, its SPEC, its format, and the suggestion in both spellings.
SUGGESTIONS = [
    (STEREO, "0..1023", "auto", "column=1", "--column 1"),
    (b"1,3\n2,1\n3,6", "d6", "auto", "column=2", "--column 2"),
    (b"1,3\n2,1\n3,6", "d6", "auto", 'column="all"', "--column all"),
    (b'{"a b": [1, 2], "c": [3, 4]}', "d6", "auto", 'column="a b"', "--column 'a b'"),
    (b"die,roll\n1,6\n", "d6", "auto", 'column="roll"', "--column roll"),
    (lines("{t} {x:02x}", noise(40)), "bytes", "hex", "column=2", "--column 2"),
    (COUNTED_HEX, "bytes", "hex", "column=2", "--column 2"),
    (COUNTED_HEX, "bytes", "auto", 'format="hex", column=2', "--format hex --column 2"),
    (b"0000 9f 3a\n0002 c1 e7\n", "bytes", "hex", 'format="xxd"', "--format xxd"),
    (noise(99).hex().encode() + b"a", "bytes", "auto", 'format="hex"', "--format hex"),
    (lines(" {x:02x}a1" * 8, noise(9)), "bytes", "auto", 'format="hex"', "--format hex"),
    (b"3141592653589793", "bytes", "auto", 'format="hex"', "--format hex"),
    (b"\x1f\x8b\x08\xff" + noise(99), "bytes", "auto", 'format="raw"', "--format raw"),
    (b"\1\0\2\0", "0..1023", "raw", 'byte_order="little"', "--byte-order little"),
    (bytes(draws([1, 1], 500)), "bytes", "auto", "model=ar.uniform(2)", "--from bits"),
    (b"0101 1100", "bytes", "auto", "model=ar.uniform(2)", "--from bits"),
    (b"3 0 9", "d10", "auto", "model=ar.uniform(10)", "--from digits"),
    (b"3 0 5", "d6", "auto", "model=ar.uniform(6)", "--from 0..5"),
    (b"3 0 5", f"d{2**256}", "text", f"model=ar.uniform({2**256:#x})", f"--from 0..{2**256 - 1}"),
    (
        wav([1, -2]),
        "bytes",
        "auto",
        "model=ar.uniform(range(-32768, 32768))",
        "--from -32768..32767",
    ),
]
every_suggestion = pytest.mark.parametrize(
    ("data", "spec", "format", "argument", "flag"), SUGGESTIONS, ids=[x[-1] for x in SUGGESTIONS]
)


def refusal(data, spec, **options):
    with pytest.raises(ar.FormatError) as caught:
        read(data, spec, **options)
    return caught.value


def typed(arguments):
    return eval(f"dict({arguments})", {"ar": ar})


@pytest.mark.anyio
@every_suggestion
async def test_python_is_given_an_argument_that_works(tmp_path, data, spec, format, argument, flag):
    (path := tmp_path / "input").write_bytes(data)
    options = {"model": adapters.parse_spec(spec), "format": format}
    with pytest.raises(ar.FormatError) as caught:
        await read_all(adapters.file(path, **options))
    message = str(caught.value).removeprefix(str(path))
    assert argument in message
    assert "--" not in message
    assert typed(argument) in caught.value.remedies
    assert await read_all(adapters.file(path, **options | typed(argument)))


@every_suggestion
def test_the_command_line_is_given_a_flag(data, spec, format, argument, flag):
    message = adapters.describe(refusal(data, spec, format=format))
    assert flag in message
    assert "=" not in message


def test_a_long_name_is_suggested_in_full():
    table = "the converter's own reading, in counts;gain\n" + "3;1\n5;2\n" * 3
    suggested = str(refusal(table, "d6")).partition(" with ")[2].partition(" or ")[0]
    assert read(table, "d6", **typed(suggested)) == [3, 5] * 3


def test_an_encoding_is_suggested_for_weights(tmp_path):
    (path := tmp_path / "weights").write_bytes(LATIN)
    with pytest.raises(ar.FormatError) as caught:
        adapters.read_weights(path)
    suggested = str(caught.value).partition(" as in ")[2]
    assert adapters.read_weights(path, **typed(suggested)).labels == ("Zürich", "Bern")
    assert cli("convert", "--to", f"@{path}").stderr.endswith(" as in --encoding cp1252\n")


def test_the_users_own_text_stays_as_it_is(tmp_path):
    assert "'--column 2'" in str(refusal('{"--column 2": 1}', "d6"))
    (path := tmp_path / "column=2").write_text('{"column=2": [1, 2], "b": [3, 4]}')
    assert cli("convert", path, "--from", "d6").stderr == (
        f"arandom: {path}: the JSON has several lists; choose one with "
        "--column 'column=2' or --column b\n"
    )


def test_inspect_names_flags():
    done = cli("inspect", "-", "--from", "0..1023", "--column", 3, stdin=STEREO)
    assert done.stderr == "arandom: -: there is no channel 3; give --column 1 to 2\n"


def test_the_log_and_systemd_name_flags(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    arguments = fifo, "--from", "d6", "--format", "text", "--no-health", "--reconnect"
    env = {**os.environ, "NOTIFY_SOCKET": str(tmp_path / "notify")}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, open(fifo, "r+b", 0) as pipe:
        manager.bind(env["NOTIFY_SOCKET"])
        manager.settimeout(60)
        # Good rolls come first, since a source that has never worked is not opened again.
        pipe.write(lines("{x}", draws([1] * 6, 100) + 1))
        with serving(tmp_path / "out", *arguments, env=env) as server, connect(tmp_path / "out"):
            pipe.write(b"\xff\n")
            assert server.says("reconnecting").endswith("name its code page with --encoding\n")
            while b"Waiting for the source" not in (status := manager.recv(999)):
                pass
            assert status.endswith(b"name its code page with --encoding")


def test_no_option_is_put_into_an_f_string():
    """That would keep only Python's spelling of it."""
    makers = {"option", "option_name", "any_of", "spelled", "Message", "expected"}
    paths = list((pathlib.Path(__file__).parents[3] / "adapters").rglob("*.py"))
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.FormattedValue) and isinstance(node.value, ast.Call):
                assert getattr(node.value.func, "id", "") not in makers, (path, node.lineno)


@pytest.mark.parametrize(
    ("data", "spec", "remedy"),
    [
        (STEREO, "0..1023", {"column": 1}),
        (noise(99).hex() + "a", "bytes", {"format": "hex"}),
    ],
    ids=["column", "format"],
)
def test_an_error_pickles_with_its_remedies(data, spec, remedy):
    error = refusal(data, spec)
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), copy.remedies) == (type(error), str(error), (remedy,))
    assert adapters.describe(copy) == adapters.describe(error) != str(error)
