"""`eccfile code`: the commands for looking at codes, words, fields and polynomials.

`facts` describes one code, `words` encodes and decodes, and `tables` lists. `derived` makes one
code from another, and `algebra` needs no code. None of them touches a protected file.
"""

import typer

from eccfile.cli.helping import Group, laid_out
from eccfile.cli.workbench import algebra, derived, facts, tables, words

commands = typer.Typer(
    name="code",
    cls=Group,
    help="Examine codes, words, fields and polynomials.",
    no_args_is_help=True,
)
for _module in (facts, words, tables, derived, algebra):
    commands.add_typer(laid_out(_module.commands))
