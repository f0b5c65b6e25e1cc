"""A plain, slow encoder for `ldpc:n=N,k=K`, written from docs/format.md alone.

The numbered steps are those of the section "The ldpc code".
"""

import itertools

import blake3

WORD_BITS = 64
MOST_REFUSALS = 16


def links(n, k):
    """For each of the n rows, its (check, rotation) pairs, sorted by check."""
    m = n - k
    stream = _stream()
    rows = [None] * n

    # Step 1: the chain.
    chain = _chain(m, stream)

    # Step 2: the parity rows.
    taken = set()
    for i, c in enumerate(chain):
        row = [(c, 0)]
        if i < m - 1:
            row.append((chain[i + 1], 0))
        rows[k + c] = sorted(row)
        taken |= _pairs(row)

    # Steps 3 and 4: the data rows.
    load = [0] * m
    for r in reversed(range(k)):
        following = rows[r + 1 : r + m]
        rows[r] = _first_passing_draw(m, stream, load, following, taken)
        taken |= _pairs(rows[r])
        for check, _ in rows[r]:
            load[check] += 1
    return rows


def parity(n, k, words):
    """The n - k parity words for k data words of 64 bits."""
    m = n - k
    sums = [0] * m
    for word, row in zip(words, links(n, k)[:k], strict=True):
        for check, rotation in row:
            sums[check] ^= _rotate_left(word, rotation)

    chain = _chain(m, _stream())
    result = [None] * m
    result[chain[0]] = sums[chain[0]]
    for i in range(1, m):
        result[chain[i]] = sums[chain[i]] ^ result[chain[i - 1]]
    return result


def _stream():
    """The numbers that `next` gives."""
    hasher = blake3.blake3(b"eccfile ldpc")
    for offset in itertools.count(0, 4):
        four_bytes = hasher.digest(length=4, seek=offset)
        yield int.from_bytes(four_bytes, "little")


def _chain(m, stream):
    chain = list(range(m))
    for i in range(1, m):
        j = next(stream) % (i + 1)
        chain[i], chain[j] = chain[j], chain[i]
    return chain


def _links_per_data_row(m):
    if m >= 9:
        return 5
    if m >= 4:
        return 3
    return 1


def _draw(m, stream, load):
    rotations = {}
    while len(rotations) < _links_per_data_row(m):
        a = next(stream) % m
        b = next(stream) % m
        rotation = next(stream) % WORD_BITS
        check = b if load[b] < load[a] else a
        if check not in rotations:
            rotations[check] = rotation
    return sorted(rotations.items())


def _first_passing_draw(m, stream, load, following, taken):
    """Draw until a set of links passes both tests of step 4."""
    basis = _basis(_vector(row) for row in following)
    refusals = 0
    while True:
        row = _draw(m, stream, load)
        if _reduce(_vector(row), basis) == 0:
            continue
        if _pairs(row).isdisjoint(taken) or refusals == MOST_REFUSALS:
            return row
        refusals += 1


def _vector(row):
    return sum(1 << check for check, _ in row)


def _basis(vectors):
    """Vectors with the same span over GF(2), each under the place of its highest bit."""
    basis = {}
    for vector in vectors:
        rest = _reduce(vector, basis)
        if rest != 0:
            basis[rest.bit_length()] = rest
    return basis


def _reduce(vector, basis):
    """What elimination leaves of the vector: 0 exactly if it lies in the span of the basis."""
    while vector.bit_length() in basis:
        vector ^= basis[vector.bit_length()]
    return vector


def _pairs(row):
    pairs = set()
    for (c, s), (d, t) in itertools.combinations(sorted(row), 2):
        pairs.add((c, d, (t - s) % WORD_BITS))
    return pairs


def _rotate_left(word, bits):
    return ((word << bits) | (word >> (WORD_BITS - bits))) % (1 << WORD_BITS)
