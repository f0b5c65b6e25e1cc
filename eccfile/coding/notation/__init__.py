"""Words, matrices and polynomials as people type them and as programs print them.

1. `symbols` reads and writes one word.
2. `programs` rewrites what a program has printed or takes, until only rows and words are left.
3. `lines` takes the words away: titles, labels and remarks.
4. `tables` takes away the numbers that are no symbols: sizes, and those of rows and columns.
5. `matrix` takes these steps in turn.
6. `formulas` reads a polynomial.

Nothing here knows of `Field`, so that a field can read text. An `Alphabet` stands in for it.
"""
