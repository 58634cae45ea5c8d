"""Reads models with highspy, which cannot share a process with OR-Tools, and pickles them."""

import pickle
import sys

import highspy


def describe(path):
    highs = highspy.Highs()
    highs.silent()
    if highs.readModel(path) == highspy.HighsStatus.kError:
        return None
    lp = highs.getLp()
    fields = ["col_cost_", "col_lower_", "col_upper_", "row_lower_", "row_upper_"]
    fields += ["col_names_", "row_names_"]
    model = {field.rstrip("_"): list(getattr(lp, field)) for field in fields}
    model["matrix"] = [
        list(part) for part in (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    ]
    model["integer"] = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]
    return model | {"constant": lp.offset_, "maximize": lp.sense_ == highspy.ObjSense.kMaximize}


if __name__ == "__main__":
    with open(sys.argv[1], "wb") as file:
        pickle.dump({path: describe(path) for path in sys.argv[2:]}, file)
