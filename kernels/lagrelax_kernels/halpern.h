/* The two halves of a first-order step, each fused with its sparse product. */
#include "lines.h"

/* One side of the LP: the variables, or the multipliers. */
typedef struct {
    double *now, *next, *reflected;
    const double *anchor, *lower, *upper, *costs;
} Side;

LAGRELAX_INLINE double within(double value, double least, double most)
{
    value = value < least ? least : value;
    return value > most ? most : value;
}

/* A projected gradient step on the variables, reflected, and then drawn towards the anchor. */
LAGRELAX_DISPATCH
static inline void step_variables(const Groups *all, ptrdiff_t first, ptrdiff_t end, Side x,
    const double *y, double length, double pull, int keeps_next)
{
    for (ptrdiff_t group = first; group < end; group++) {
        double sums[LANES];
        sum_group(all, group, y, sums);
#pragma omp simd
        for (ptrdiff_t lane = 0; lane < LANES; lane++) {
            const ptrdiff_t at = group * LANES + lane;
            const double now = x.now[at];
            const double slope = x.costs[at] - sums[lane];
            sums[lane] = within(now - length * slope, x.lower[at], x.upper[at]);
            const double reflected = x.reflected[at] = 2 * sums[lane] - now;
            x.now[at] = reflected + pull * (x.anchor[at] - reflected);
        }
        if (keeps_next)
            memcpy(x.next + group * LANES, sums, sizeof sums);
    }
}

/* The step of the method of multipliers, with the weight `length` for the rows' squared misses. */
LAGRELAX_DISPATCH
static inline void step_multipliers(const Groups *all, ptrdiff_t first, ptrdiff_t end, Side y,
    const double *x, double length, double pull, int keeps_next)
{
    const double inverse = 1 / length;
    for (ptrdiff_t group = first; group < end; group++) {
        double sums[LANES], reflected[LANES];
        sum_group(all, group, x, sums);
#pragma omp simd
        for (ptrdiff_t lane = 0; lane < LANES; lane++) {
            const ptrdiff_t at = group * LANES + lane;
            const double now = y.now[at], shifted = sums[lane] - inverse * now;
            sums[lane] = length * (within(shifted, y.lower[at], y.upper[at]) - shifted);
            reflected[lane] = 2 * sums[lane] - now;
            y.now[at] = reflected[lane] + pull * (y.anchor[at] - reflected[lane]);
        }
        if (keeps_next) {
            memcpy(y.next + group * LANES, sums, sizeof sums);
            memcpy(y.reflected + group * LANES, reflected, sizeof reflected);
        }
    }
}
