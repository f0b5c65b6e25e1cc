"""The mathematics of codes: fields, polynomials, codes, decoders and bounds. No file is touched.

The parts, each of which imports only from itself and from the parts before it:

1. Arithmetic and limits: `fields`, `polynomials`, `factoring`, `matrices`, `words`, `cyclotomy`,
   `bounds` and `limits`. `inputs` takes what callers give, and `notation` reads it if it is text.
2. Interfaces: `code` for codes and decoders of single words, `stripes` for the rows of a file.
3. Searches through a linear code: `weights`, `cosets` and `groups`.
4. The `decoders`.
5. The codes: `linear`, `cyclic`, `generalised` and `word_code`, and the two Reed-Solomon codes that
   work on whole rows, `byte_reed_solomon` and `long_reed_solomon`.

`__init__.pyi` lists the public names. Each is imported when it is first used, so that commands
start quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
