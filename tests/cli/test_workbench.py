import json
from pathlib import Path

import pytest

from tests.support import run, run_json

SIX = "linear:g=100110/010101/001011"


def lines(*arguments):
    return [json.loads(line) for line in run(*arguments, "--json").stdout.splitlines()]


def test_show():
    expected = {"n": 4, "k": 2, "q": 3, "d": 3, "weight_distribution": [1, 0, 0, 8, 0]}
    expected |= {
        "covering_radius": 1,
        "perfect": True,
        "mds": True,
        "cyclic": False,
        "self_dual": True,
    }
    assert expected.items() <= run_json("code", "show", "linear:q=3,h=1110/1201").items()
    large = run_json("code", "show", "bch:n=255,k=223")
    assert (large["d"], large["weight_distribution"], large["covering_radius"]) == (9, None, None)
    assert b"group order          168" in run("code", "show", "hamming", "--group").stdout


def test_encode_and_decode():
    assert run("code", "encode", SIX, "110").stdout == b"110011\n"
    assert run_json("code", "encode", "isbn", "0-7803-1025")["codeword"][-1] == 10
    steps = run("code", "decode", "hamming:r=3", "0110111").stdout.decode().splitlines()
    assert [line.split()[-1] for line in steps] == ["0110111", "101", "0000100", "0110011", "0110"]
    assert run_json("code", "decode", SIX, "1?0?11")["message"] == [1, 1, 0]
    assert run_json("code", "decode", SIX, "100001", status=3)["codeword"] is None
    assert run_json("code", "decode", SIX, "100001", "--break-ties", "--decoder", "array")[
        "codeword"
    ]
    run("code", "decode", SIX, "100000", "--correct", 0, status=3)
    assert "has 3 symbols, not 2" in run("code", "encode", SIX, "11", status=2).messages


def test_lists():
    assert [row["weight"] for row in lines("code", "words", SIX)] == [0, 3, 3, 4, 3, 4, 4, 3]
    assert [row["tied"] for row in lines("code", "table", SIX)] == [False] * 7 + [True]
    assert len({tuple(w) for row in lines("code", "array", SIX) for w in row["words"]}) == 64
    assert "the limit is" in run("code", "array", "golay", status=2).messages


def test_fields_factors_and_bounds():
    elements = run_json("code", "field", 8)["elements"]
    assert [row["element"] for row in elements] == [1, 2, 4, 3, 6, 7, 5]
    assert elements[3]["minimal_polynomial"] == [1, 0, 1, 1]
    assert b"x^3 + x^2 + 1" in run("code", "factor", 7, "--codes").stdout
    assert run_json("code", "bounds", 23, 7)["sphere_packing"] == 4096


@pytest.mark.parametrize(("name", "start"), [("p.png", b"\x89PNG"), ("p.svg", b"<?xml")])
def test_simulate_draws(name, start):
    points = lines("simulate", "hamming", "repetition:n=5", "-p", "0.01,0.1", "--plot", name)
    assert points[2]["exact_word_error_rate"] == pytest.approx(9.8506e-06)
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("command", "parameters"),
    [
        ("dual hamming", (7, 3, 4)),
        ("dual rs:q=8,n=7,k=5,modulus=13", (7, 2, 6)),
        ("extend golay:n=23", (24, 12, 8)),
        ("puncture golay:n=12 11", (11, 6, 5)),
        ("shorten hamming 0,1", (5, 2, 3)),
        ("standard linear:g=1100/0011", (4, 2, 2)),
    ],
)
def test_a_derived_code_comes_with_its_spec(command, parameters):
    derived = run_json("code", *command.split())
    assert (derived["n"], derived["k"], derived["d"]) == parameters
    assert run_json("code", "show", derived["spec"])["generator"] == derived["generator"]
    assert derived["spec"].encode() in run("code", *command.split()).stdout


def test_a_message_of_several_blocks():
    assert run("code", "encode", "repetition", "101").stdout.split() == [b"111", b"000", b"111"]
    assert b"whole message: 1 0" in run("code", "decode", "repetition", "101 0?0").stdout
    assert "multiple of 4" in run("code", "encode", "hamming", "10110", status=2).messages


def test_a_list_of_words_that_is_not_linear():
    Path("words.txt").write_text("00000\n01101\n10110\n11111\n")
    facts = run_json("code", "parameters", "words.txt")
    assert facts == {"n": 5, "size": 4, "d": 2, "q": 2, "rate": 0.4, "linear": False}
    assert b"(2, 2, 2) over 6" in run("code", "parameters", "05/14", "--field", "6").stdout


def test_polynomials():
    shown = run("code", "show", "cyclic:n=7,g=(x+1)(x^3+x+1)").stdout.decode()
    assert "x^4 + x^3 + x^2 + 1\n" in shown
    assert "check polynomial      x^3 + x^2 + 1\n" in shown
    assert b"2(x + 1)^2" in run("code", "polynomial", "2x^2+x+2", "--field", "3").stdout
    assert run_json("code", "polynomial", "x^4+x^3+x^2+x+1")["irreducible"]


def test_the_working_of_an_algebraic_decoder():
    """With a^4 = a + 1: S1 = 1 + a^4 = a, and the locator is (1 + x)(1 + a^4 x)."""
    shown = run("code", "decode", "bch:n=15,t=2", "100010000000000").stdout.decode()
    for step in ("S1 = a^1, S2 = a^2, S3 = a^11", "1 + a^1 x + a^4 x^2", "1, a^11", "0, 4"):
        assert step in shown
    working = run_json("code", "decode", "rs:q=7,n=6,k=2", "005000")["working"]
    assert working == {
        "power_sums": [5 * 9**j % 7 for j in (1, 2, 3, 4)],
        "locator": [1, -9 % 7],
        "roots": [pow(9, -1, 7)],
        "places": [2],
        "values": [5],
    }


def test_equivalence_and_capacity():
    assert b"are equivalent" in run("code", "equivalent", "hamming", "cyclic:n=7,g=1101").stdout
    assert not run_json("code", "equivalent", "linear:g=110", "linear:g=111")["equivalent"]
    assert run_json("code", "capacity", "0.11")["capacity"] == pytest.approx(0.5, abs=1e-3)


def test_an_isbn_ends_in_x_and_a_wrong_one_is_not_mended():
    assert run("code", "encode", "isbn", "0-7803-1025").stdout.split() == [b"078031025X"]
    messages = run("code", "decode", "isbn", "0-7803-1025-1", status=3).messages
    assert ("compare it with its source" in messages, "ties" in messages) == (True, False)
    assert "only the last" in run("code", "decode", "isbn", "X780310250", status=2).messages
    assert "--break-ties" in run("code", "decode", "repetition:n=4", "1100", status=3).messages
