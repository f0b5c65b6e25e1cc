"""Every reference case, through the public API."""

import json
from pathlib import Path

import numpy as np
import pytest

import eccfile
from eccfile import coding
from eccfile.coding import Field, LinearCode, Polynomial

FOLDER = Path(__file__).parents[2] / "fixtures/vectors"
CASES = [
    case for path in sorted(FOLDER.glob("*.json")) for case in json.loads(path.read_text())["cases"]
]


def field_of(case, size="q", modulus="modulus"):
    field = Field(case[size])
    if field.m == 1 or modulus not in case:
        return field
    return Field(field.q, sum(digit * field.p**i for i, digit in enumerate(case[modulus])))


def code_of(case):
    if "codewords" in case:
        return LinearCode.from_codewords(case["codewords"], field_of(case))
    return LinearCode(case.get("generator"), field_of(case), check=case.get("check"))


def properties(code):
    return {
        "n": lambda: code.n,
        "k": lambda: code.k,
        "d": code.minimum_distance,
        "weight_distribution": code.weight_distribution,
        "covering_radius": code.covering_radius,
        "perfect": code.is_perfect,
        "mds": code.is_mds,
        "self_dual": code.is_self_dual,
        "cyclic": code.is_cyclic,
        "generator_polynomial": lambda: code.generator_polynomial.coefficients,
    }


def parameters(case):
    return properties(code_of(case))


def encode(case):
    return {"codeword": code_of(case).encode(case["message"])}


def decode(case):
    code, received = code_of(case), case["received"]
    result = code.decode(received)
    leader = coding.SyndromeTableDecoder(code, ties="break").decode(received).error
    distance = coding.weight(leader)
    return {
        "distance": distance,
        "ambiguous": result.failed,
        "within_radius": distance <= coding.capability(code.minimum_distance()).corrects,
        "codeword": result.codeword,
        "message": result.message,
        "nearest": lambda: sorted(coding.NearestDecoder(code).nearest(received)),
    }


def is_linear(case):
    n, size, d = coding.parameters(case["codewords"])
    return {"linear": coding.is_linear(case["codewords"], case["q"]), "n": n, "size": size, "d": d}


def permute(case):
    return {"words": coding.permute(case["words"], case["permutation"]).tolist()}


def codewords(case):
    return {"codewords": sorted(code_of(case).codewords().tolist())}


def row_reduce(case):
    reduced, pivots = coding.row_reduce(case["matrix"], case["q"])
    check = LinearCode.spanned_by(case["matrix"], case["q"]).standard_check.tolist()
    return {
        "rank": len(pivots),
        "rref": reduced.tolist(),
        "pivots": pivots,
        "null_space": coding.null_space(case["matrix"], case["q"]).tolist(),
        "standard_check": check if pivots == list(range(len(pivots))) else None,
    }


def syndrome(case):
    return {"syndrome": code_of(case).syndrome(case["word"])}


def field(case):
    try:
        field = field_of(case)
    except eccfile.UsageError:
        return {"exists": False}
    a, b = np.indices((field.q, field.q))
    return {
        "exists": True,
        "add": field.add(a, b).tolist(),
        "mul": field.multiply(a, b).tolist(),
        "neg": field.negate(b[0]).tolist(),
        "inv": [None, *field.inverse(b[0, 1:]).tolist()],
        "order": [None, *map(field.order, range(1, field.q))],
    }


def cosets(case):
    rows = [
        {"leaders": sorted(coset.leaders), "syndrome": coset.syndrome, "words": sorted(coset.words)}
        for coset in coding.standard_array(code_of(case))
    ]
    return {"cosets": sorted(rows, key=lambda row: row["syndrome"])}


def distance(case):
    a, b = case["a"], case["b"]
    return {
        "distance": coding.distance(a, b),
        "weight_a": coding.weight(a),
        "weight_b": coding.weight(b),
    }


def capability(case):
    can = coding.capability(case["d"])
    return can._asdict() | {"simultaneous": [list(pair) for pair in can.simultaneous]}


def bound(case):
    n, d, q, size = case["n"], case["d"], case["q"], case["size"]
    t = coding.capability(d).corrects
    sphere, most = coding.sphere_size(n, t, q), coding.sphere_packing_bound(n, d, q)
    return {
        "t": t,
        "sphere_size": sphere,
        "covered": size * sphere,
        "space": coding.sphere_size(n, n, q),
        "hamming_max_size": most,
        "singleton_max_size": coding.singleton_bound(n, d, q),
        "hamming_holds": size <= most,
        "hamming_tight": size * sphere == q**n,
    }


def isbn(case):
    code, digits = eccfile.get_code("isbn"), case["digits"]
    weighted = int(np.dot(code.check[0, : len(digits)].tolist(), digits))
    return {
        "check_digit": code.encode(digits[:9])[9],
        "weighted_sum": weighted,
        "valid": lambda: digits in code,
    }


def parity_2d(case):
    code = eccfile.get_code(f"parity2d:rows={case['rows']},columns={case['columns']}")
    result = code.decode(case["received"])
    return properties(code) | {
        "codeword": code.encode(case["message"]),
        "decoded_message": result.message,
        "error_positions": np.flatnonzero(result.error).tolist(),
    }


def probability(case):
    n, p, fewest = case["n"], case["p"], case["min_errors"]
    chance = coding.error_probability(n, p, fewest, case["max_errors"]) ** case["blocks"]
    ways = coding.sphere_size(n, fewest) - coding.sphere_size(n, fewest - 1)
    values = {"probability": chance, "complement": 1 - chance, "one_pattern": chance / ways}
    return {key: pytest.approx(value, rel=1e-7) for key, value in values.items()}


def cyclic_multiply(case):
    q, n = case["q"], case["n"]
    product = Polynomial(case["a"], q) * Polynomial(case["b"], q) % Polynomial.cycle(n, q)
    return {"product": (product.coefficients + [0] * n)[:n]}


def factor(case):
    n, q = case["n"], case["q"]
    return {
        "factors": [each.coefficients for each in coding.factor_cycle(n, q)],
        "cyclic_codes": len(set(coding.cyclic_generators(n, q))),
        "cyclic_codes_by_dimension": coding.count_cyclic_codes(n, q),
    }


def cyclic(case):
    polynomial = Polynomial(case["generator_polynomial"], case["q"])
    code = coding.CyclicCode(case["n"], polynomial)
    return properties(code) | {
        "divides": not Polynomial.cycle(case["n"], case["q"]) % polynomial,
        "canonical_generator_polynomial": code.generator_polynomial.coefficients,
        "check_polynomial": code.check_polynomial.coefficients,
        "generator": code.generator.tolist(),
        "check": code.check.tolist(),
    }


def reed_solomon(case):
    n, roots = case["n"], {"alpha": case["alpha"], "first_root": case["first_root"]}
    return properties(
        coding.ReedSolomonCode(n, n - case["designed_distance"] + 1, field_of(case), **roots)
    )


def bch(case):
    extension = field_of(case, "extension_order", "extension_modulus")
    roots = {"extension": extension, "alpha": case["alpha"], "first_root": case["first_root"]}
    return properties(coding.BCHCode(case["n"], case["designed_distance"], case["q"], **roots))


def minimal_polynomial(case):
    extension = field_of(case, "extension_order", "extension_modulus")
    element = int(extension.power(extension.p, case["exponent"]))
    return conjugates(case | {"n": extension.q - 1}) | {
        "polynomial": coding.minimal_polynomial(element, extension, case["q"]).coefficients,
        "order": extension.order(element),
    }


def conjugates(case):
    return {
        "conjugate_exponents": coding.conjugate_exponents(case["exponent"], case["q"], case["n"])
    }


def automorphisms(case):
    code = code_of(case)
    group = coding.permutation_group(code)
    assert all(code.same_code(code.permuted(each)) for each in group.generators)
    return {"order": group.order}


def test_no_case_is_left_out():
    assert len(CASES) == 333 + 121


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_case(case):
    results = globals()[case["kind"]](case)
    found = {
        key: results[key]() if callable(results[key]) else results[key] for key in case["expect"]
    }
    assert found == case["expect"]
