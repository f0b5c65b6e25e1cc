from pathlib import Path

import pytest

import eccfile

G = [[1, 0, 0, 1, 1, 0], [0, 1, 0, 1, 0, 1], [0, 0, 1, 0, 1, 1]]
PLAIN = "1 0 0 1 1 0\n0 1 0 1 0 1\n0 0 1 0 1 1\n"
FORMS = [
    "100110\n010101\n001011",
    "100110;010101;001011",
    "100110, 010101, 001011",
    "100 110\n010 101\n001 011",
    "100|110\n010|101\n001|011",
    "1 0 0 | 1 1 0\n0 1 0 | 1 0 1\n0 0 1 | 0 1 1",
    *(PLAIN.replace(" ", gap) for gap in ("\t", ",", ", ", ";", "; ", "\u00a0")),
    PLAIN.replace(" ", ";").replace("\n", ";\n"),
    PLAIN.replace("\n", "\r"),
    repr(G),
    f"G = {G}".replace("], ", "],\n     "),
    "array([[1, 0, 0, 1, 1, 0],\n [0, 1, 0, 1, 0, 1],\n [0, 0, 1, 0, 1, 1]], dtype=uint8)",
    "[[1. 0. 0. 1. 1. 0.]\n [0. 1. 0. 1. 0. 1.]\n [0. 0. 1. 0. 1. 1.]]",
    f"GF({G}, order=2)",
    f"G = matrix(GF(2), {G})",
    "[1 0 0|1 1 0]\n[-----+-----]\n[0 1 0|1 0 1]\n[0 0 1|0 1 1]",
    f"G := {G} * Z(2);;",
    repr(G).replace("0", "#").replace("1", "Z(2)^0").replace("#", "0*Z(2)").replace("],", "],\n"),
    PLAIN.replace("0", "."),
    "G = [1 0 0 1 1 0; 0 1 0 1 0 1; 0 0 1 0 1 1];",
    "G =\n\n     " + PLAIN,
    "Generator of the [6,3,3] code\n\n# comment\n" + PLAIN.replace("\n", " % row\n\n"),
    "Example 4: n = 6, k = 3\n" + PLAIN,
    "c1,c2,c3,c4,c5,c6\n" + PLAIN.replace(" ", ","),
]


@pytest.mark.parametrize("text", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_every_form_gives_the_same_code(text, encoding):
    Path("G.txt").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert eccfile.get_code("linear:file=G.txt").generator.tolist() == G


@pytest.mark.parametrize(
    ("spec", "generator"),
    [
        ("linear:q=11,g=1,0,10/0,1,5", [[1, 0, 10], [0, 1, 5]]),
        ("linear:g=[[Z(2)^0,Z(2^2),Z(2^2)^2]],q=4", [[1, 2, 3]]),
        ("linear:q=3,h=1110/1201", [[1, 0, 2, 2], [0, 1, 2, 1]]),
        ("linear:words=000/111", [[1, 1, 1]]),
        ("cyclic:n=3,g=1 + x", [[1, 1, 0], [0, 1, 1]]),
        ("cyclic:q=3,n=2,g=x-1", [[2, 1]]),
        ("rs:q=8,n=3,k=2,modulus=x^3+x^2+1", [[2, 1, 0], [0, 2, 1]]),
    ],
)
def test_specs(spec, generator):
    assert eccfile.get_code(spec).generator.tolist() == generator


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("linear:g=101/01", "ragged: row 2 has 2"),
        ("linear:g=110/011/101", "dependent.*row 3"),
        ("linear:h=110/110", "dependent.*row 2"),
        ("linear:g=102/011", "symbol 2, which is not in GF"),
        ("linear:q=7,g=1 10 3", "symbol 10"),
        ("linear:q=6,g=11", "6 is not a power of a prime"),
        ("linear:g=1O0110\n010101", "line 1.*not a row of numbers"),
        ("linear:g=NaN,0,0,1,1,0\n0,1,0,1,0,1", "line 1.*not a row of numbers"),
        ("linear:g=#DIV/0!,0,0,1,1,0\n0,1,0,1,0,1", "line 1.*not a row of numbers"),
        ("linear:file=absent", "cannot read the matrix"),
        ("linear:g=101,h=110/011", "different codes"),
        ("linear", "needs a generator"),
        ("haming", "did you mean 'hamming'"),
        ("hamming:n=7", "no parameter 'n'; it takes: q"),
        ("hamming:r=three", "whole number"),
        ("hamming:r=40", "limit"),
        ("hamming:3", "key=value"),
        ("rs:n=300,k=200", "0 < k < n < 256"),
        ("rs:modulus=0x101", "irreducible"),
        ("bch:n=15,k=8", r"choose from \[1, 5, 7, 11\]"),
        ("cyclic:n=7,g=111", "does not divide"),
    ],
)
def test_each_mistake_has_its_own_message(spec, message):
    with pytest.raises(eccfile.UsageError, match=message):
        eccfile.get_code(spec)


def test_a_check_matrix_is_not_taken_for_a_generator():
    Path("H.txt").write_text("H = [1 1 0; 0 1 1]")
    with pytest.raises(eccfile.UsageError, match="hfile="):
        eccfile.get_code("linear:file=H.txt")
    assert eccfile.get_code("linear:hfile=H.txt").k == 1
