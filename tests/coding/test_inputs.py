"""Each function takes a word or a matrix in each form, and refuses all else."""

import numpy as np
import pytest
from bitarray import bitarray, frozenbitarray

from eccfile import UsageError, coding, get_code

FORMS = {
    "text": lambda word: word,
    "spaced": " ".join,
    "commas": ",".join,
    "letters": list,
    "list": lambda word: [int(bit) for bit in word],
    "floats": lambda word: [float(bit) for bit in word],
    "float array": lambda word: np.array(list(word), float),
    "bitarray": bitarray,
    "frozen": lambda word: frozenbitarray(word, endian="little"),
}
ROWS = ["100110", "010101", "001011"]


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_a_word(form):
    code, field, rows = coding.LinearCode("/".join(ROWS)), coding.Field(2), list(map(form, ROWS))
    assert (coding.weight(form("0010110")), coding.distance(form("0010110"), "1001011")) == (3, 5)
    assert code.encode(form("110")) == code.decode(form("110001")).codeword == [1, 1, 0, 0, 1, 1]
    assert (form("110011") in code, code.syndrome(form("000001"))) == (True, [0, 0, 1])
    assert field.add(form("011"), form("110")).tolist() == [1, 0, 1]
    assert field.matmul(form("110"), rows).tolist() == [1, 1, 0, 0, 1, 1]
    assert coding.permute(form("100"), [1, 2, 0]).tolist() == [0, 0, 1]
    assert str(coding.Polynomial(form("1101"))) == "x^3 + x + 1"
    assert coding.LinearCode(rows).same_code(code)
    assert (coding.parameters(rows), coding.is_linear(rows)) == ((6, 3, 4), False)
    assert len(coding.null_space(rows)) == len(coding.row_reduce(rows)[1]) == 3


def test_text_as_on_the_command_line():
    assert (coding.weight("1022001"), coding.weight("12,0,5"), coding.weight("100 011")) == (
        4,
        2,
        3,
    )
    assert coding.parameters("000,011,101") == coding.parameters({"000", "011", "101"}) == (3, 3, 2)
    assert get_code("hamming:r=3,extended=1").decode("01?00?10").message == [0, 1, 1, 0]
    assert coding.CyclicCode(7, "x^3+x+1").k == 4
    assert coding.parse_matrix("1 -1", 3) == coding.Field(3).array([[1, -1]]).tolist() == [[1, 2]]
    assert coding.Field(3).matmul([[2, 0, 1, 1]], [[1], [2], [1], [0]]).tolist() == [[0]]
    assert coding.Field(4).matmul("12/23", "21").tolist() == [0, 0]


@pytest.mark.parametrize(
    "word", [11, None, b"101", "one", [0.5, 1], [np.nan], [1, None], [[1], [1, 0]], {0, 1}, "10 11"]
)
def test_anything_else_is_an_error(word):
    for function in (coding.weight, get_code("hamming").decode, coding.LinearCode):
        if (function, word) != (coding.LinearCode, "10 11"):
            with pytest.raises(UsageError):
                function(word)


def test_a_check_matrix_with_dependent_rows():
    check = "1100/0011/1010/0101"
    code = coding.LinearCode(check=check)
    assert (code.k, code.weight_distribution(), code.dual().k) == (1, [1, 0, 0, 0, 1], 3)
    assert (code.syndrome("1000"), code.decode("1101").message) == ([1, 0, 1, 0], [1])
    assert (code.extended().k, code.shortened([0]).k, code.is_cyclic()) == (1, 0, True)
    assert coding.LinearCode(check="1111/1111").weight_distribution() == [1, 0, 6, 0, 1]
    decoder = coding.SyndromeTableDecoder(code)
    assert decoder.reconcile("0000", "1010") == [1, 0, 0, 0]
    with pytest.raises(UsageError, match="no word has this syndrome"):
        decoder.reconcile("0000", "1000")


def test_places_and_operands():
    code, polynomial = get_code("hamming"), coding.Polynomial("11")
    assert [code.punctured(places).n for places in (0, "0,1", [1.0], range(3))] == [6, 5, 6, 4]
    assert (polynomial * "11" + 1).gcd([0, 1]) == coding.Polynomial("x")
    for wrong in (
        lambda: code.decoder.decode("0110011", [False, True]),
        lambda: coding.Field(16, "x^4+x+1"),
        lambda: coding.macwilliams([1, 2, 3], 2),
    ):
        with pytest.raises(UsageError):
            wrong()


def test_claims_are_not_believed_where_they_are_cheap_to_test():
    class Lazy(coding.Decoder):
        def find(self, words):
            return words, np.zeros(words.shape[1], bool)

    code = coding.LinearCode("1011/0101", distance=3, decoder=Lazy)
    assert (code.weight_distribution(), code.decode("1000").failed) == ([1, 0, 1, 2, 0], True)
