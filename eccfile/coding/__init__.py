"""Fields, polynomials, codes, decoders and bounds. Nothing here touches a file."""
