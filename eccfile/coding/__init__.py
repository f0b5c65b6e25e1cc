"""The mathematics of codes: fields, polynomials, codes, decoders and bounds. No file is touched.

The parts, each of which imports only from itself and from the parts before it:

1. Arithmetic and limits: `fields`, `polynomials`, `matrices`, `words`, `cyclotomy`, `bounds` and
   `limits`. `notation` reads words and matrices as people type them.
2. Interfaces: `code` for codes and decoders of single words, `stripes` for the rows of a file.
3. Searches through a linear code: `weights`, `cosets` and `groups`.
4. The `decoders`.
5. The codes: `linear`, `cyclic` and `word_code`, and the two Reed-Solomon codes that work on whole
   rows, `byte_reed_solomon` and `long_reed_solomon`.

A public name is imported when it is first used, so that commands start quickly.
"""

from typing import TYPE_CHECKING

from eccfile.lazy import lazy_names

if TYPE_CHECKING:
    from eccfile.coding.bounds import (
        bch_bound,
        capability,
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
    from eccfile.coding.fields import Field
    from eccfile.coding.groups import permutation_group
    from eccfile.coding.linear import LinearCode
    from eccfile.coding.matrices import null_space, row_reduce
    from eccfile.coding.notation import parse_matrix
    from eccfile.coding.polynomials import Polynomial
    from eccfile.coding.weights import macwilliams
    from eccfile.coding.words import distance, is_linear, parameters, permute, weight
else:
    __getattr__ = lazy_names(
        "eccfile.coding",
        {
            "bounds": (
                "bch_bound capability error_probability gilbert_varshamov_bound plotkin_bound "
                "singleton_bound sphere_packing_bound sphere_size "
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
            "fields": "Field",
            "groups": "permutation_group",
            "linear": "LinearCode",
            "matrices": "null_space row_reduce",
            "notation": "parse_matrix",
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
    "conjugacy_classes",
    "conjugate_exponents",
    "count_cyclic_codes",
    "cyclic_generators",
    "distance",
    "error_probability",
    "factor_cycle",
    "gilbert_varshamov_bound",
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
