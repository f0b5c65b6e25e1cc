"""Any linear code, from a generator matrix, a check matrix or a list of its words."""

from eccfile import UsageError
from eccfile.plugin import CodeFamily, LinearCode, Parameters, hookimpl


def build(parameters: Parameters) -> LinearCode:
    field = parameters.field()
    generator = parameters.matrix("g", field, "file")
    check = parameters.matrix("h", field, "hfile")
    words = parameters.matrix("words", field, "wordsfile")
    if bool(words) == bool(generator or check):
        raise UsageError(
            "the code linear needs a generator (g=100110/010101/001011 or file=G.txt), "
            "a check matrix (h= or hfile=), or else its words (words= or wordsfile=)"
        )
    if words:
        return LinearCode.from_codewords(words, field)
    return LinearCode(generator, field, check=check)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "any generator (g=, file=) or check matrix (h=, hfile=)"
    return [CodeFamily("linear", build, summary, "linear:g=100110/010101/001011")]
