// Runs COIN-OR Vol on min cx, Ax ~ b, x in a finite box. vol.py compiles and calls it.
#include <coin/VolVolume.hpp>

#include <algorithm>
#include <cfloat>
#include <chrono>
#include <cstdint>

// Laid out like _Program in vol.py. `values` is null when every entry is 1.
struct Program {
    int64_t row_count, column_count;
    const int64_t *starts;
    const int32_t *rows;
    const double *values, *costs, *lower, *upper, *sides, *least_dual, *most_dual;
};

namespace {

using Clock = std::chrono::steady_clock;

class BoxHooks : public VOL_user_hooks {
  public:
    BoxHooks(const Program &program, double time_limit) : p(program), time_limit(time_limit) {}

    double seconds() const { return std::chrono::duration<double>(Clock::now() - started).count(); }

    int compute_rc(const VOL_dvector &duals, VOL_dvector &reduced) override {
        const double *y = duals.v;
        for (int64_t j = 0; j < p.column_count; j++) {
            double price = 0;
            const int64_t end = p.starts[j + 1];
            if (p.values)
                for (int64_t at = p.starts[j]; at < end; at++) price += p.values[at] * y[p.rows[at]];
            else
                for (int64_t at = p.starts[j]; at < end; at++) price += y[p.rows[at]];
            reduced.v[j] = p.costs[j] - price;
        }
        return seconds() > time_limit ? -1 : 0;
    }

    int solve_subproblem(const VOL_dvector &duals, const VOL_dvector &reduced, double &bound,
                         VOL_dvector &x, VOL_dvector &residual, double &objective) override {
        double value = 0, cost = 0;
        for (int64_t i = 0; i < p.row_count; i++) {
            residual.v[i] = p.sides[i];
            value += duals.v[i] * p.sides[i];
        }
        for (int64_t j = 0; j < p.column_count; j++) {
            const double level = x.v[j] = reduced.v[j] < 0 ? p.upper[j] : p.lower[j];
            if (level == 0) continue;
            value += level * reduced.v[j];
            cost += level * p.costs[j];
            for (int64_t at = p.starts[j]; at < p.starts[j + 1]; at++)
                residual.v[p.rows[at]] -= p.values ? level * p.values[at] : level;
        }
        bound = value;
        objective = cost;
        return 0;
    }

    int heuristics(const VOL_problem &, const VOL_dvector &, double &value) override {
        value = DBL_MAX;
        return 0;
    }

  private:
    const Program p;
    const double time_limit;
    const Clock::time_point started = Clock::now();
};

}  // namespace

// Returns whether Vol stopped by its own test.
extern "C" int solve_with_vol(const Program *program, double gap, double feasibility,
                              double time_limit, double *x, double *duals, double *seconds) {
    VOL_problem vol;
    vol.psize = program->column_count;
    vol.dsize = program->row_count;
    vol.dual_lb.allocate(vol.dsize);
    vol.dual_ub.allocate(vol.dsize);
    std::copy_n(program->least_dual, vol.dsize, vol.dual_lb.v);
    std::copy_n(program->most_dual, vol.dsize, vol.dual_ub.v);
    vol.parm.printflag = 0;
    vol.parm.gap_rel_precision = gap;
    vol.parm.gap_abs_precision = 0;
    vol.parm.primal_abs_precision = feasibility;
    // Only the tolerances and the clock may end the run, as for the other solvers.
    vol.parm.maxsgriters = vol.parm.ascent_first_check = 1 << 30;

    BoxHooks hooks(*program, time_limit);
    const int status = vol.solve(hooks);
    *seconds = hooks.seconds();
    std::copy_n(vol.psol.v, std::min(vol.psize, vol.psol.size()), x);
    std::copy_n(vol.dsol.v, std::min(vol.dsize, vol.dsol.size()), duals);
    return status == 0;
}
