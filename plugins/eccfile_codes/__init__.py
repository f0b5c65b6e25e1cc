"""The built-in codes. Each is a plugin like any other, and is imported only when it is used.

Each module holds one family of codes, and takes the same steps:

1. `MODULES` leads the registry from the family's name to the module.
2. The module's `eccfile_codes` hook returns the family.
3. The family's `build` reads the parameters of a spec and returns the code.
"""

_NAMES = (
    "rs rs16 ldpc repetition parity parity2d hamming golay reed-muller cyclic bch grs linear isbn"
)
MODULES = {name: f"{__name__}.{name.replace('-', '_')}" for name in _NAMES.split()}
