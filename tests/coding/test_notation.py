import json
from pathlib import Path

import numpy as np
import pytest

import eccfile

G = [[1, 0, 0, 1, 1, 0], [0, 1, 0, 1, 0, 1], [0, 0, 1, 0, 1, 1]]
PLAIN = "1 0 0 1 1 0\n0 1 0 1 0 1\n0 0 1 0 1 1\n"
FLAT = ",".join(PLAIN.split())
LATEX = PLAIN.replace(" ", " & ").replace("\n", " \\\\\n")


def labelled(label, first=1):
    return "".join(f"{label.format(n)} {row}\n" for n, row in enumerate(PLAIN.splitlines(), first))


INDEXED = [
    ",a,b,c\n0,1,0,3\n1,0,1,5",
    "# R\n  V1 V2 V3\n1  1  0  3\n2  0  1  5",
    "|   | a | b | c |\n|---|---|---|---|\n| 0 | 1 | 0 | 3 |\n| 1 | 0 | 1 | 5 |",
    "Unnamed: 0,0,1,2\n0,1,0,3\n1,0,1,5",
    "1. 1 0 3\n2. 0 1 5",
    "1. 0. 3.\n0. 1. 5.",
    "0 [1 0 3]\n1 [0 1 5]",
    "[1] 1 0 3\n[2] 0 1 5",
    "[1 0 3]  (1)\n[0 1 5]  (2)",
    "01 00 03\n00 01 05",
    "[1 0 3]\nG = [0 1 5] (mod 7)",
    "[[np.int64(1), np.int64(0), np.int64(3)], [0, 1, 5]]",
]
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
    PLAIN.replace("0", "0.000000000000000000e+00").replace("1", "1.000000000000000000e+00"),
    PLAIN.replace("0", "False").replace("1", "True"),
    # pandas and R
    ",0,1,2,3,4,5\n" + labelled("{}", 0).replace(" ", ","),
    "   0  1  2  3  4  5\n" + labelled("{} ", 0) + "\n[3 rows x 6 columns]",
    "0,1,2,3,4,5\n" + PLAIN.replace(" ", ","),
    "1 2 3 4 5 6\n" + PLAIN,
    labelled("{}", 0).replace(" ", ","),
    "> G\n     [,1] [,2] [,3] [,4] [,5] [,6]\n" + labelled("[{},]   "),
    '"","V1","V2","V3","V4","V5","V6"\n' + labelled('"{}"').replace(" ", ","),
    f"G <- matrix(c({FLAT}), nrow = 3, byrow = TRUE)",
    "G <- matrix(c(1,0,0, 0,1,0, 0,0,1, 1,1,0, 1,0,1, 0,1,1), 3, 6)",
    "G <- rbind(c(1,0,0,1,1,0), c(0,1,0,1,0,1), c(0,0,1,0,1,1))",
    # LaTeX and Markdown
    "\\begin{pmatrix}\n" + LATEX + "\\end{pmatrix}",
    "\\[ \\mathbf{G} = \\left[\\begin{array}{ccc|ccc}\n" + LATEX + "\\end{array}\\right] \\]",
    "$G = \\begin{bmatrix}" + LATEX.replace("\n", " ") + "\\end{bmatrix}$",
    "We use 2 checks here:\n\n```text\n" + PLAIN + "```\nThat is all.",
    "| a | b | c | d | e | f |\n|:-:|---|---|---|---|--:|\n" + PLAIN.replace(" ", " | "),
    # MATLAB, Magma, Sage and JSON
    "G = [1 0 0 1 1 0; ...\n 0 1 0 ...\n 1 0 1; ...\n 0 0 1 0 1 1];",
    "G =\n\n Columns 1 through 4\n\n1 0 0 1\n0 1 0 1\n0 0 1 0\n\n Columns 5 and 6\n\n1 0\n0 1\n1 1",
    "G = 3\u00d76\n\n" + PLAIN,
    ">> G = gen(3, 6)\n\nG =\n\n" + PLAIN + "\n>> ",
    f">>> G = np.array({G})",
    f"G := Matrix(GF(2), 3, 6, [{FLAT}]);",
    f"G := Matrix(GF(2), 6, [{FLAT}]);",
    f"G := KMatrixSpace(GF(2), 3, 6) ! [{FLAT}];",
    f"G = matrix(GF(2), 3, [{FLAT}])",
    "[6, 3, 3] Linear Code over GF(2)\nGenerator matrix:\n"
    "[1 0 0 1 1 0]\n[0 1 0 1 0 1]\n[0 0 1 0 1 1]",
    json.dumps({"q": 2, "H": [[1, 1]], "generator": G}, indent=2),
    json.dumps({"rows": ["100110", "010101", "001011"]}),
    # Sizes, labels, remarks and drawings
    *(f"{size}\n{PLAIN}" for size in ("3 6", "6,3", "3x6", "2 6 3")),
    *(labelled(label) for label in ("r{}:", "g_{} =", "Row {}:", "{})", "{}.", "{} |", "v{}")),
    "    [1 0 0 1 1 0]\nG = [0 1 0 1 0 1]\n    [0 0 1 0 1 1]",
    "100110 (row one)\n010101\n001011",
    "1 0 0 1 1 0  the first row\n0 1 0 1 0 1 <- g2\n0 0 1 0 1 1 (last)",
    "\u23a11 0 0 1 1 0\u23a4\n\u23a2           \u23a5\n"
    "\u23a20 1 0 1 0 1\u23a5\n\u23a30 0 1 0 1 1\u23a6",
    "\u250c   \u2510\n\u2502100\u2502110\u2502\n\u2502010\u2502101\u2502\n"
    "\u2502001\u2502011\u2502\n\u2514   \u2518",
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
        *((f"linear:q=3,g=1 0 {m}1\n0 1 {m}2", [[1, 0, 2], [0, 1, 1]]) for m in "-\u2212\u2013"),
        *((f"linear:q=7,g={text}", [[1, 0, 3], [0, 1, 5]]) for text in INDEXED),
        ("linear:g=Generator matrix\n0 1 1\n1 0 1", [[0, 1, 1], [1, 0, 1]]),
        ("linear:g=0 | 1 | 1\n1 | 0 | 1", [[0, 1, 1], [1, 0, 1]]),
        ("linear:q=9,g=1 -3", [[1, 6]]),
        ("linear:q=5,g=1 2 3 4\n1 4 4 1", [[1, 2, 3, 4], [1, 4, 4, 1]]),
        ("linear:q=5,g=1,2,3,4/0,1,0,2", [[1, 2, 3, 4], [0, 1, 0, 2]]),
        ("linear:q=3,g=2 2\n1 0", [[2, 2], [1, 0]]),
        ("linear:h=110/011/101", [[1, 1, 1]]),
        ("cyclic:n=4,g=(x+1)^3", [[1, 1, 1, 1]]),
        ("cyclic:q=3,n=4,g=(x \u2212 1)*(x\u00b2+1)", [[2, 1, 2, 1]]),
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
        ("linear:g=100/010/001/110/101/011", "dependent.*transpose"),
        ("linear:h=100/010/001/110/101/011", "only the zero word.*transpose"),
        ("linear:g=1 0 -1\n0 1 1", "same as 1.*field's size"),
        ("linear:g=100110\n010101\n001011 ok", "line 3.*not a row of numbers"),
        ("linear:g=one is 100110\n010101\n001011", "line 1.*not a row of numbers"),
        ("linear:g=10011 (row one)\n010101\n001011", "line 1.*not a row of numbers"),
        ("linear:q=4,g=1 0 alpha alpha\n0 1 alpha alpha", "line 1.*each symbol as a number"),
        ("linear:q=7,g=0,1,2,3\n1,0,5,5\n0,1,3,2", "may be the numbers of the columns"),
        ("linear:g=3 6\n1 0 0 1 1 0\n0 1 0 1 0 1", "looks like a size, but 2 rows"),
        ("linear:g=[[1 0 0 ... 1 1 0]\n [0 1 0 ... 1 0 1]]", "dots stand for a part"),
        ("linear:g=matrix(GF(3), [[1, 0, 1]])", "give q=3"),
        ("linear:g=Matrix(GF(2), 2, 3, [1,0,1,1,0])", "5 symbols do not fill"),
        ("linear:g=A = [1 0 1; 0 1 1]\nB = [1 1 1]", "line 2 starts a second matrix"),
        ("linear:g=```\n11\n```\n```\n11\n```", "several blocks"),
        ('linear:g={"a": [[1, 1]], "b": [[1, 0]]}', "its keys are a, b"),
        ("linear:q=7,g=[1 2 3; 0 1 5]'", "transpose"),
        ("linear:q=7,g=1 0 3\n0 1 5\nweights: 3 3 1", "line 3.*not a row of numbers"),
        ("linear:q=7,g=1,,3,4\n0,1,5,6", "empty cell"),
        ("linear:q=7,g=1 0 1/2\n0 1 1/3", "fraction"),
        ("linear:q=7,g=[1 0 3; 0 1 4] mod 5", "give q=5"),
        ("linear:q=7,g=0,1,0,0,3\n1,0,1,0,5\n2,0,0,1,6", "may be the numbers of the rows"),
        ("linear:g=# G\n1 0 1\n# H\n0 1 1", "both G and H"),
        ("linear:g=0.5 1\n1 0", "0.5.*not a whole number"),
        ("rs:n=255,k=223,d=5", "one of k, d and t"),
        ("grs:q=5,k=2,points=1231", "must all differ"),
        ("grs:q=5,k=2,points=1234,multipliers=1101", "none may be 0"),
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


def test_an_alist_is_a_check_matrix():
    columns, rows = "1 0\n2 0\n3 0\n1 2\n1 3\n2 3\n", "1 4 5\n2 4 6\n3 5 6\n"
    Path("a").write_text(text := "6 3\n2 3\n1 1 1 2 2 2\n3 3 3\n" + columns + rows)
    assert eccfile.get_code("linear:hfile=a").check.tolist() == G
    with pytest.raises(eccfile.UsageError, match=r"alist.*hfile="):
        eccfile.get_code("linear:file=a")
    Path("a").write_text(text.replace("3 5 6", "3 4 6"))
    with pytest.raises(eccfile.UsageError, match="do not agree"):
        eccfile.get_code("linear:hfile=a")


@pytest.mark.parametrize("kind", [bool, "u1", ">i8", float])
def test_an_array_that_numpy_saved(kind):
    np.save("G.npy", np.array(G, kind, order="F"))
    assert eccfile.get_code("linear:file=G.npy").generator.tolist() == G
    Path("G.npy").write_bytes(Path("G.npy").read_bytes()[:-3])
    with pytest.raises(eccfile.UsageError, match="damaged"):
        eccfile.get_code("linear:file=G.npy")


def test_a_file_that_is_not_text_is_named_for_what_it_is():
    np.savez("G.npz", G)
    with pytest.raises(eccfile.UsageError, match=r"\.npz file; save"):
        eccfile.get_code("linear:file=G.npz")


def test_a_table_with_a_row_that_is_only_a_label_is_refused():
    with pytest.raises(eccfile.UsageError, match="ragged"):
        eccfile.coding.parse_matrix("Unnamed: 0,0,1,2\n0,1,0,3\n1,0,1\n5", 4)
