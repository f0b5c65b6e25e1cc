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
