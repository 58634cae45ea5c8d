/* One site of facility location: entry 0 opens it, and the others serve its customers. */
#include "vectorize.h"

/* Writes the site's cheapest 0/1 point. Returns 0 if the bounds allow none. */
LAGRELAX_DISPATCH
static int choose_site(const double *costs, const double *lower, const double *upper,
                       ptrdiff_t customers, double *x) {
    double total = costs[0], forced = 0, conflicts = 0;
#pragma omp simd reduction(+ : total, forced, conflicts)
    for (ptrdiff_t j = 1; j <= customers; j++) {
        double least = lower[j] > 0 ? 1.0 : 0.0, most = upper[j] >= 1 ? 1.0 : 0.0;
        x[j] = costs[j] < 0 ? most : least;
        total += x[j] * costs[j];
        forced += least;
        conflicts += least > most ? 1.0 : 0.0;
    }
    int must_open = forced > 0 || lower[0] > 0, may_open = upper[0] >= 1;
    if (conflicts > 0 || (must_open && !may_open)) return 0;
    if (must_open || (may_open && total < 0))
        x[0] = 1;
    else
        memset(x, 0, (size_t)(customers + 1) * sizeof(double));
    return 1;
}
