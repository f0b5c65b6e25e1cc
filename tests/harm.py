"""Damage for tests, written apart from `eccfile corrupt` so that neither vouches for the other."""

import numpy as np
from bitarray import bitarray


def _random(data, seed):
    return np.random.default_rng([len(data), seed, 1])


def burst(data, start, size, zero=False):
    size = min(size, len(data) - start)
    fill = bytes(size) if zero else _random(data, start).bytes(size)
    return data[:start] + fill + data[start + size :]


def flips(data, count, seed=0):
    out = np.frombuffer(data, np.uint8).copy()
    bits = _random(data, seed).integers(0, 8 * len(data), count)
    np.bitwise_xor.at(out, bits // 8, (1 << bits % 8).astype(np.uint8))
    return out.tobytes()


def bit_errors(data, rate, seed=0):
    return flips(data, round(8 * len(data) * rate), seed)


def sectors(data, share, size=4096, garbage=False, seed=1):
    out, random = bytearray(data), _random(data, seed)
    for sector in random.choice(len(data) // size, round(len(data) // size * share), replace=False):
        out[sector * size : (sector + 1) * size] = random.bytes(size) if garbage else bytes(size)
    return bytes(out)


def indels(data, count, seed=2):
    random, parts, at = _random(data, seed), [], 0
    for place in sorted(random.choice(len(data), count, replace=False)):
        inserted = random.random() < 0.5
        parts += [data[at:place], random.bytes(int(inserted))]
        at = place + (not inserted)
    return b"".join([*parts, data[at:]])


def slips(data, count, order="big", seed=3):
    bits, random, at = bitarray(data, endian=order), _random(data, seed), 0
    out = bitarray(endian=order)
    for place in sorted(random.choice(len(bits), count, replace=False).tolist()):
        inserted = int(random.random() < 0.5)
        out += bits[at:place]
        out.extend([1] * inserted)
        at = place + 1 - inserted
    return (out + bits[at:]).tobytes()


def packets(data, dropped, repeated=0.0, seed=4):
    random = _random(data, seed)
    count = -(-len(data) // 1460)
    times = random.choice(3, count, p=[dropped, 1 - dropped - repeated, repeated]).tolist()
    return b"".join(data[1460 * i : 1460 * (i + 1)] * times[i] for i in range(count))


def shuffled(data, size, seed=5):
    order = _random(data, seed).permutation(-(-len(data) // size))
    return b"".join(data[i * size : (i + 1) * size] for i in order)


def without_catalog(data):
    """Zero every piece: each starts with the same tag as the first, which follows the header."""
    out, tag, at = bytearray(data), data[512:520], 0
    while (at := data.find(tag, at + 1)) >= 0:
        if at % 256 == 0:
            out[at : at + 256] = bytes(256)
    return bytes(out)
