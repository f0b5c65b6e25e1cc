"""The check digit of a ten-digit ISBN: the sum of i times digit i is a multiple of 11."""

from typing import NoReturn

from eccfile import UsageError
from eccfile.coding import SingleErrorDecoder
from eccfile.plugin import CodeFamily, LinearCode, Parameters, hookimpl


class Isbn(LinearCode):
    def stripe_code(self) -> NoReturn:
        raise UsageError("isbn is for words only; to protect a file, choose a code such as rs")


def build(parameters: Parameters) -> LinearCode:
    return Isbn(check=[range(1, 11)], field=11, distance=2, decoder=SingleErrorDecoder)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    return [CodeFamily("isbn", build, "the ISBN-10 check digit; for words only")]
