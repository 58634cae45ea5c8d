"""Turns comparisons into findings."""

import math

from lagrelax.checking.report import Finding

# Two computations of one number may differ by a share of it, and of the terms that it sums.
SHARE_OF_VALUE = 1e-9
SHARE_OF_TERMS = 1e-12


def agree(claimed: float, recomputed: float, terms: float) -> bool:
    allowed = SHARE_OF_VALUE * abs(recomputed) + SHARE_OF_TERMS * terms
    return abs(claimed - recomputed) <= allowed < math.inf


def comparison(subject: str, claimed: float, recomputed: float, agrees: bool) -> Finding:
    fault = f"the result says {claimed:.12g}, but recomputing gives {recomputed:.12g}"
    return verdict(subject, None if agrees else fault, f"recomputed as {recomputed:.12g}")


def verdict(subject: str, fault: str | None, success: str) -> Finding:
    return Finding(subject, "failed", fault) if fault else Finding(subject, "passed", success)
