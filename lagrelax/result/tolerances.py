"""The tolerances that a claim may rest on, as a result names and explains them."""

SOLVER = "solver"
REDUCED_COSTS = "reduced costs"

EXPLANATIONS = {
    SOLVER: "the tolerances of an external solver",
    REDUCED_COSTS: "a tolerance: reduced costs of unbounded variables count as zero where they "
    "are tiny beside their own terms",
}
