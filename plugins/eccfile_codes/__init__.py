"""The built-in codes. Each is a plugin like any other, and is imported only when it is used.

Each module holds one family of codes, and takes the same steps:

1. `MODULES` leads the registry from the family's name to the module.
2. The module's `eccfile_codes` hook returns the family.
3. The family's `build` reads the parameters of a spec and returns the code.

Files store the parameters in the order in which `build` reads them, so keep that order.
"""

MODULES = {
    "rs": "eccfile_codes.rs",
    "rs16": "eccfile_codes.rs16",
    "ldpc": "eccfile_codes.ldpc",
    "repetition": "eccfile_codes.repetition",
    "parity": "eccfile_codes.parity",
    "parity2d": "eccfile_codes.parity2d",
    "hamming": "eccfile_codes.hamming",
    "golay": "eccfile_codes.golay",
    "reed-muller": "eccfile_codes.reed_muller",
    "cyclic": "eccfile_codes.cyclic",
    "bch": "eccfile_codes.bch",
    "grs": "eccfile_codes.grs",
    "linear": "eccfile_codes.linear",
    "isbn": "eccfile_codes.isbn",
}
