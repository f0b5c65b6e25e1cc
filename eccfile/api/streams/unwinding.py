"""Tells why a file is being closed while an exception is under way.

Wrappers such as `contextlib.closing` and `io.TextIOWrapper` just call `close` at the end of a block
that has raised. They pass no word of the error on, so it has to be looked for.
"""

import sys
import traceback


def is_ending_a_block(error: BaseException) -> bool:
    """Tell whether this call comes from the end of a `with` block that has raised this error.

    At that end, Python goes back to the line of the `with` (PEP 626). The lines of an `except` or
    a `finally` come after the line that has failed.
    """
    lines_now = dict(traceback.walk_stack(sys._getframe()))
    for frame, failed_line in traceback.walk_tb(error.__traceback__):
        line_now = lines_now.get(frame)
        if line_now and failed_line and line_now <= failed_line:
            return True
    return False
