"""PAR2 sets: from the real writers, and by hand for what those never write."""

import hashlib
import struct
import subprocess
import zlib
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

import pytest


def create(*arguments, writer="turbo"):
    try:
        turbo = distribution("par2cmdline-turbo").locate_file("par2/binaries/par2")
    except PackageNotFoundError:
        turbo = "absent"
    binary = Path(turbo if writer == "turbo" else "/usr/bin/par2")
    if not binary.exists():
        pytest.skip("needs par2cmdline-turbo from PyPI, and Debian's par2")
    subprocess.run([binary, "create", "-qq", "-t1", *map(str, arguments)], check=True)


def md5(data):
    return hashlib.md5(data).digest()


def packet(kind, body, set_id=b"s" * 16):
    rest = set_id + b"PAR 2.0\0" + kind.ljust(8, b"\0") + body + bytes(-len(body) % 4)
    return b"PAR2\0PKT" + struct.pack("<Q", 32 + len(rest)) + md5(rest) + rest


def times(a, b):
    product = 0
    while b:
        product ^= a * (b & 1)
        a, b = a << 1 ^ (a >> 15) * 0x1100B, b >> 1
    return product


def power(base, exponent):
    return times(power(times(base, base), exponent // 2), base ** (exponent % 2)) if exponent else 1


def bodies(files, size, exponents):
    """The main packet, then two for each file, then the recovery slices."""
    out, slices = [struct.pack("<QI", size, len(files)) + b"".join(map(md5, files))], []
    for name, data in files.items():
        own = [data[at : at + size].ljust(size, b"\0") for at in range(0, len(data), size)]
        out.append(md5(name) + md5(data) + md5(data[:16384]) + struct.pack("<Q", len(data)) + name)
        out.append(md5(name) + b"".join(md5(s) + struct.pack("<I", zlib.crc32(s)) for s in own))
        slices += own
    logs = (n for n in range(1, 65535) if all(n % p for p in (3, 5, 17, 257)))
    constants = [power(2, next(logs)) for _ in slices]
    for exponent in exponents:
        words = [0] * (size // 2)
        for constant, each in zip(constants, slices, strict=True):
            factor, own = power(constant, exponent), struct.unpack(f"<{size // 2}H", each)
            words = [word ^ times(factor, term) for word, term in zip(words, own, strict=True)]
        out.append(struct.pack(f"<I{size // 2}H", exponent, *words))
    return out


def forge(files, size=8, exponents=(0, 1), change=lambda bodies: bodies, more=b""):
    """Write `set.par2` for the files, which are not written."""
    kinds = [b"Main", *[b"FileDesc", b"IFSC"] * len(files), *[b"RecvSlic"] * len(exponents)]
    packets = map(packet, kinds, change(bodies(files, size, exponents)))
    Path("set.par2").write_bytes(b"".join(packets) + more)
