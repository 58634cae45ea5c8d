"""HiGHS through highspy, which needs a process that has not loaded OR-Tools."""

import time

import numpy as np

from lagrelax import FloatArray, Problem, flatten


def solve(
    problem: Problem, time_limit: float, *, integer: bool, **options: str | float
) -> tuple[float, bool, FloatArray, FloatArray]:
    import highspy

    problem, highs, lp = flatten(problem), highspy.Highs(), highspy.HighsLp()
    lp.num_row_, lp.num_col_ = problem.matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = problem.costs, problem.lower, problem.upper
    lp.row_lower_, lp.row_upper_ = problem.row_lower, problem.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = problem.matrix.starts, problem.matrix.rows
    lp.a_matrix_.value_ = problem.matrix.entry_values()
    lp.sense_ = highspy.ObjSense.kMinimize if problem.sense == "min" else highspy.ObjSense.kMaximize
    if integer:
        lp.integrality_ = [highspy.HighsVarType(int(each)) for each in problem.integer]
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("time_limit", time_limit)
    highs.setOptionValue("mip_rel_gap", 0.0)
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    started = time.perf_counter()
    highs.run()
    seconds, solution = time.perf_counter() - started, highs.getSolution()
    finished = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return seconds, finished, np.array(solution.col_value), np.array(solution.row_dual)
