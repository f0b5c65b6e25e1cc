"""The built-in codes. Each is a plugin like any other, and is imported only when it is used."""

_NAMES = "rs rs16 repetition parity parity2d hamming golay reed-muller cyclic bch linear isbn"
MODULES = {name: f"{__name__}.{name.replace('-', '_')}" for name in _NAMES.split()}
