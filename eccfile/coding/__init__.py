"""The mathematics of codes: fields, polynomials, codes, decoders and bounds. No file is touched.

The parts, each of which imports only from itself and from the parts before it:

1. Arithmetic and limits: `fields`, `polynomials`, `factoring`, `matrices`, `words`, `cyclotomy`,
   `bounds` and `limits`. `inputs` takes what callers give, and `notation` reads it if it is text.
2. Interfaces: `code` for codes and decoders of single words, `stripes` for the rows of a file.
3. Searches through a linear code: `weights`, `cosets` and `groups`.
4. The `decoders`.
5. The codes: `linear`, `cyclic`, `generalised` and `word_code`, and the two Reed-Solomon codes that
   work on whole rows, `byte_reed_solomon` and `long_reed_solomon`.

A public name is imported when it is first used, so that commands start quickly.
"""

from typing import TYPE_CHECKING

from eccfile.lazy import lazy_names

if TYPE_CHECKING:
    from eccfile.coding.bounds import (
        bch_bound,
        capability,
        capacity,
        error_probability,
        gilbert_varshamov_bound,
        plotkin_bound,
        singleton_bound,
        sphere_packing_bound,
        sphere_size,
    )
    from eccfile.coding.code import Code, Decoder, Decoding
    from eccfile.coding.cosets import standard_array
    from eccfile.coding.cyclic import BCHCode, CyclicCode, ReedSolomonCode
    from eccfile.coding.cyclotomy import (
        conjugacy_classes,
        conjugate_exponents,
        count_cyclic_codes,
        cyclic_generators,
        factor_cycle,
        minimal_polynomial,
    )
    from eccfile.coding.decoders import (
        BerlekampMasseyDecoder,
        HammingDecoder,
        MajorityDecoder,
        NearestDecoder,
        PermutationDecoder,
        RowColumnDecoder,
        SingleErrorDecoder,
        StandardArrayDecoder,
        SyndromeDecoder,
        SyndromeTableDecoder,
    )
    from eccfile.coding.factoring import factor, is_irreducible
    from eccfile.coding.fields import Field
    from eccfile.coding.generalised import GeneralisedReedSolomonCode
    from eccfile.coding.groups import equivalence, permutation_group
    from eccfile.coding.linear import LinearCode
    from eccfile.coding.matrices import null_space, parse_matrix, row_reduce
    from eccfile.coding.polynomials import Polynomial
    from eccfile.coding.weights import macwilliams
    from eccfile.coding.words import distance, is_linear, parameters, permute, weight
else:
    __getattr__ = lazy_names(
        "eccfile.coding",
        {
            "bounds": (
                "bch_bound capability capacity error_probability gilbert_varshamov_bound "
                "plotkin_bound singleton_bound sphere_packing_bound sphere_size "
            ),
            "code": "Code Decoder Decoding",
            "cosets": "standard_array",
            "cyclic": "BCHCode CyclicCode ReedSolomonCode",
            "cyclotomy": (
                "conjugacy_classes conjugate_exponents count_cyclic_codes cyclic_generators "
                "factor_cycle minimal_polynomial "
            ),
            "decoders": (
                "BerlekampMasseyDecoder HammingDecoder MajorityDecoder "
                "NearestDecoder PermutationDecoder RowColumnDecoder SingleErrorDecoder "
                "StandardArrayDecoder SyndromeDecoder SyndromeTableDecoder "
            ),
            "factoring": "factor is_irreducible",
            "fields": "Field",
            "generalised": "GeneralisedReedSolomonCode",
            "groups": "equivalence permutation_group",
            "linear": "LinearCode",
            "matrices": "null_space parse_matrix row_reduce",
            "polynomials": "Polynomial",
            "weights": "macwilliams",
            "words": "distance is_linear parameters permute weight",
        },
    )

__all__ = [
    "BCHCode",
    "BerlekampMasseyDecoder",
    "Code",
    "CyclicCode",
    "Decoder",
    "Decoding",
    "Field",
    "GeneralisedReedSolomonCode",
    "HammingDecoder",
    "LinearCode",
    "MajorityDecoder",
    "NearestDecoder",
    "PermutationDecoder",
    "Polynomial",
    "ReedSolomonCode",
    "RowColumnDecoder",
    "SingleErrorDecoder",
    "StandardArrayDecoder",
    "SyndromeDecoder",
    "SyndromeTableDecoder",
    "bch_bound",
    "capability",
    "capacity",
    "conjugacy_classes",
    "conjugate_exponents",
    "count_cyclic_codes",
    "cyclic_generators",
    "distance",
    "equivalence",
    "error_probability",
    "factor",
    "factor_cycle",
    "gilbert_varshamov_bound",
    "is_irreducible",
    "is_linear",
    "macwilliams",
    "minimal_polynomial",
    "null_space",
    "parameters",
    "parse_matrix",
    "permutation_group",
    "permute",
    "plotkin_bound",
    "row_reduce",
    "singleton_bound",
    "sphere_packing_bound",
    "sphere_size",
    "standard_array",
    "weight",
]
