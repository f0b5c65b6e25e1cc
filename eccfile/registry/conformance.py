"""The checks that every code should pass. `eccfile code check` and plugins' tests run them."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eccfile.coding.code import Code
from eccfile.coding.stripes import StripeCode
from eccfile.errors import PluginError, TooLargeError, UsageError
from eccfile.registry import adjustable_rows, code_for_writing, code_of_size, get_code, stripes_of
from eccfile.registry.building import BuiltCode, RowsOnlyCode, blaming, build
from eccfile.registry.framer import fingerprint, frame, limits
from eccfile.registry.framer.trials import try_determinism, try_erasures, try_errors
from eccfile.registry.specs import split_spec
from eccfile.text import counted

_WORDS = 200
_MOST_ROWS_TRIED = 64

#: Whether a measurement has passed, as in `Check`, and what it has found.
_Judgement = tuple[bool | None, str]


@dataclass(frozen=True)
class Check:
    name: str
    #: None if the check does not apply to this code.
    passed: bool | None
    detail: str


@dataclass(frozen=True)
class ConformanceReport:
    code: str
    passed: bool
    checks: tuple[Check, ...]


def check_code(spec: str) -> ConformanceReport:
    """Try a code on words and on rows. A code that cannot protect a file does not pass.

    >>> check_code("hamming:r=3").passed
    True
    """
    built = build(spec)
    code = built.code
    distance = _distance_to_try(built)
    erasures = distance - 1
    errors = erasures // 2
    checks = [
        _run(built, "round trip of words", lambda: _try_words(code, errors=0)),
        _run(built, "claimed distance", lambda: _try_distance(code, code.designed_distance)),
        _run(built, f"{counted(errors, 'error')} in a word", lambda: _try_words(code, errors)),
        _run(
            built,
            counted(erasures, "erased row"),
            lambda: try_erasures(stripes_of(built), max(erasures, 1)),
        ),
        _run(built, "errors and erasures in rows", lambda: try_errors(stripes_of(built), distance)),
        _run(
            built,
            "determinism",
            lambda: try_determinism(stripes_of(built)) or _try_definition(built),
        ),
    ]
    # A code that restores any n - k rows has been tried to its limit above.
    if isinstance(code, RowsOnlyCode) and distance <= code.n - code.k:
        checks.append(_measure(built, "random erasures", _judge_erasures))
        checks.append(_measure(built, "random bit errors", _judge_bit_errors))
    checks.append(_run(built, "protecting a file", lambda: _try_files(spec)))
    if built.falsely_linear:
        detail = "it says that it is linear, and is not"
        checks.append(Check("linearity", passed=False, detail=detail))
    passed = all(check.passed is not False for check in checks)
    return ConformanceReport(spec, passed, tuple(checks))


def _distance_to_try(built: BuiltCode) -> int:
    """Return the distance that the code claims, or else its computed distance, or else 2."""
    code = built.code
    distance = code.designed_distance
    if distance is None:
        with contextlib.suppress(UsageError, PluginError), blaming(built.name, "its distance"):
            distance = code.minimum_distance()
    return min(distance or 2, code.n)


def _run(built: BuiltCode, name: str, trial: Callable[[], str | None]) -> Check:
    """Run one trial. A UsageError from it means that the trial does not apply to this code."""
    try:
        with blaming(built.name, "this check"):
            fault = trial()
    except PluginError as error:
        return Check(name, passed=False, detail=str(error))
    except UsageError as error:
        return Check(name, passed=None, detail=str(error))
    return Check(name, passed=fault is None, detail=fault or "")


def _measure(built: BuiltCode, name: str, judge: Callable[[StripeCode], _Judgement]) -> Check:
    """Run one measurement on the code's rows. Unlike in a trial, a UsageError is a failure."""
    try:
        with blaming(built.name, "this check"):
            passed, detail = judge(frame(built.code))
    except (PluginError, UsageError) as error:
        return Check(name, passed=False, detail=str(error))
    return Check(name, passed, detail)


def _judge_erasures(code: StripeCode) -> _Judgement:
    """Measure how many erased rows the code restores, and hold it to its claim."""
    most = limits.most_erasures(code)
    rows = counted(most, "row")
    found = f"it restores {rows}, and the limit is {code.parity_rows:,}"
    claim = code.claimed_erasures
    if claim is None:
        return None, f"{found}; it has no claimed_erasures to be held to"
    if claim <= code.parity_rows and limits.restores_random_rows(code, claim):
        return True, found
    return False, f"{found}; but it claims {claim}"


def _judge_bit_errors(code: StripeCode) -> _Judgement:
    """Measure which bit error rate the code corrects, and hold it to its claim."""
    highest = limits.highest_bit_error_rate(code)
    limit = limits.shannon_limit(code)
    found = f"it corrects a rate of {highest:g}, and Shannon's limit is {limit:.2g}"
    claim = code.claimed_bit_error_rate
    if claim is None:
        return None, f"{found}; it has no claimed_bit_error_rate to be held to"
    if 0 <= claim <= limit and limits.corrects_bit_errors(code, claim):
        return True, found
    return False, f"{found}; but it claims {claim:g}"


def _try_words(code: Code, errors: int) -> str | None:
    """Send random words with so many errors each, and say how many come back wrong."""
    random = np.random.default_rng(0)
    decoder = code.decoder
    messages = random.integers(0, code.q, (code.k, _WORDS))
    messages = messages.astype(code.field.dtype)
    sent = code.encode_many(messages)
    noise = np.zeros_like(sent)
    noise[:errors] = random.integers(1, code.q, (errors, _WORDS))
    noise = random.permuted(noise, axis=0)
    received = code.field.add(sent, noise)
    found, failed = decoder.correct(received)
    wrong_word = (found != sent).any(axis=0)
    wrong_message = (code.messages_of(found) != messages).any(axis=0)
    wrong = failed | wrong_word | wrong_message
    if wrong.any():
        return f"{wrong.sum()} of {_WORDS} random words came back wrong"
    return None


def _try_distance(code: Code, claimed: int | None) -> str | None:
    if claimed is None:
        raise UsageError("it claims none")
    largest = code.n - code.k + 1
    if claimed > largest:
        return f"no code of this size has a distance above {largest}"
    try:
        actual = code.minimum_distance() or 0
    except TooLargeError as error:
        raise UsageError(f"not computed: {error}") from error
    if actual < claimed:
        return f"two codewords are only {actual} apart"
    return None


def _try_files(spec: str) -> str | None:
    """Make the code ready for a file, also in the sizes that `-r` may choose."""
    try:
        code_for_writing(spec).stripes.running_sums()
    except UsageError as error:
        return str(error)
    name, _ = split_spec(spec)
    most = min(adjustable_rows(name) or 0, _MOST_ROWS_TRIED)
    if not most:
        return None
    sizes = {(2, 1), (most, most - 1), (most, most // 2)}
    for n, k in sizes:
        sized = code_of_size(name, n, k)
        distance = get_code(sized.spec).designed_distance or 2
        erasures = max(distance - 1, 1)
        if fault := try_erasures(sized.stripes, erasures):
            return f"with n={n} and k={k}, {fault}"
    return None


def _try_definition(built: BuiltCode) -> str | None:
    """Build the code as a reader of a file would, and see that it gives the same parity."""
    again = build(built.definition, stored_by=built.package)
    if fingerprint(stripes_of(again)) != fingerprint(stripes_of(built)):
        return "built again from the definition that files store, it gives other parity"
    return None
