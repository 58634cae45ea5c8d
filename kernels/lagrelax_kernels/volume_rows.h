/* The volume algorithm's passes over the rows. */
#include "vectorize.h"

/* b - Ax, less what the multiplier's sign constraint blocks. */
LAGRELAX_INLINE double residual_of(double multiplier, double activity, double lower, double upper)
{
    double side = activity < lower ? lower : activity;
    side = side > upper ? upper : side;
    side = multiplier > 0 ? lower : side;
    return (multiplier < 0 ? upper : side) - activity;
}

/* Writes the trial multipliers, and returns y.b for them. One that changes its sign answers to the
   other side of its row, so that of a slack range stops at zero. */
LAGRELAX_DISPATCH
static inline double step_rows(
    ptrdiff_t count, double step, const double *lower, const double *upper,
    const double *centre, const double *mean, double *trial)
{
    double offset = 0.0;
#pragma omp simd reduction(+ : offset)
    for (ptrdiff_t i = 0; i < count; i++) {
        double low = lower[i], high = upper[i];
        double rise = centre[i] + step * (low - mean[i]), fall = centre[i] + step * (high - mean[i]);
        double y = rise > 0 ? rise : fall < 0 ? fall : 0.0;
        trial[i] = y;
        offset += y * (y > 0 ? low : y < 0 ? high : 0.0);
    }
    return offset;
}

/* With v the residual of the mean and g that of the new point: v.v, v.g and g.g. */
LAGRELAX_DISPATCH
static inline void compare_rows(
    ptrdiff_t count, const double *lower, const double *upper, const double *centre,
    const double *mean, const double *activity, double *products)
{
    double old_old = 0.0, old_new = 0.0, new_new = 0.0;
#pragma omp simd reduction(+ : old_old, old_new, new_new)
    for (ptrdiff_t i = 0; i < count; i++) {
        double v = residual_of(centre[i], mean[i], lower[i], upper[i]);
        double g = residual_of(centre[i], activity[i], lower[i], upper[i]);
        old_old += v * v;
        old_new += v * g;
        new_new += g * g;
    }
    products[0] = old_old, products[1] = old_new, products[2] = new_new;
}

/* Moves the mean towards `activity`, and returns the squared norm of its residual. */
LAGRELAX_DISPATCH
static inline double average_rows(
    ptrdiff_t count, double weight, const double *lower, const double *upper,
    const double *centre, const double *activity, double *mean)
{
    double norm = 0.0;
#pragma omp simd reduction(+ : norm)
    for (ptrdiff_t i = 0; i < count; i++) {
        mean[i] += weight * (activity[i] - mean[i]);
        double v = residual_of(centre[i], mean[i], lower[i], upper[i]);
        norm += v * v;
    }
    return norm;
}

/* Writes the box's minimiser, and returns its value. */
LAGRELAX_DISPATCH
static inline double minimise_box(
    ptrdiff_t count, const double *reduced_costs, const double *lower, const double *upper,
    double *x)
{
    double value = 0.0;
#pragma omp simd reduction(+ : value)
    for (ptrdiff_t j = 0; j < count; j++) {
        double low = lower[j], high = upper[j];
        x[j] = reduced_costs[j] < 0 ? high : low;
        value += reduced_costs[j] * x[j];
    }
    return value;
}

/* Lists the columns where the two differ, with no branch on any single one. */
LAGRELAX_DISPATCH
static inline ptrdiff_t list_changes(
    ptrdiff_t count, const double *old, const double *fresh, int32_t *changed)
{
    ptrdiff_t found = 0, j = 0;
#ifdef __GNUC__
    for (; j + 64 <= count; j += 64) {
        uint64_t differs = 0;
#pragma omp simd reduction(| : differs)
        for (uint64_t k = 0; k < 64; k++)
            differs |= (uint64_t)(old[j + k] != fresh[j + k]) << k;
        for (; differs; differs &= differs - 1)
            changed[found++] = (int32_t)(j + __builtin_ctzll(differs));
    }
#endif
    for (; j < count; j++) {
        changed[found] = (int32_t)j;
        found += old[j] != fresh[j];
    }
    return found;
}

LAGRELAX_DISPATCH
static inline void average_columns(ptrdiff_t count, double weight, const double *x, double *mean)
{
    for (ptrdiff_t j = 0; j < count; j++)
        mean[j] += weight * (x[j] - mean[j]);
}
