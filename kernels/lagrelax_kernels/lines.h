/* Sparse products, LANES lines at a time, so that no branch depends on a line's length.

   The lines of a group lie side by side. If one is long, each fills the lanes alone. */
#ifndef LAGRELAX_LINES_H
#define LAGRELAX_LINES_H

#include "vectorize.h"

#define LANES 8

typedef struct {
    const int64_t *starts; /* of each slice */
    const int32_t *slices; /* the first of each group, which has one or LANES */
    const int32_t *places;
    const double *values;
} Groups;

LAGRELAX_INLINE void sum_slice(
    const Groups *all, ptrdiff_t slice, const double *other, double *sums)
{
    const int32_t *places = all->places;
    const double *values = all->values;
    for (ptrdiff_t lane = 0; lane < LANES; lane++)
        sums[lane] = 0;
    for (int64_t at = all->starts[slice]; at < all->starts[slice + 1]; at += LANES)
#pragma omp simd
        for (ptrdiff_t lane = 0; lane < LANES; lane++)
            sums[lane] += values[at + lane] * other[places[at + lane]];
}

LAGRELAX_INLINE void sum_group(
    const Groups *all, ptrdiff_t group, const double *other, double *sums)
{
    const ptrdiff_t first = all->slices[group];
    if (all->slices[group + 1] == first + 1) {
        sum_slice(all, first, other, sums);
        return;
    }
    double totals[LANES] = {0};
    for (ptrdiff_t line = 0; line < LANES; line++) {
        sum_slice(all, first + line, other, sums);
        for (ptrdiff_t lane = 0; lane < LANES; lane++)
            totals[line] += sums[lane];
    }
    memcpy(sums, totals, sizeof totals);
}

LAGRELAX_DISPATCH
static inline void multiply_groups(
    const Groups *all, ptrdiff_t first, ptrdiff_t end, const double *other, double *products)
{
    for (ptrdiff_t group = first; group < end; group++) {
        double sums[LANES];
        sum_group(all, group, other, sums);
        memcpy(products + group * LANES, sums, sizeof sums);
    }
}

#endif
