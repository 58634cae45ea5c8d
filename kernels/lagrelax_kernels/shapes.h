/* The passes over a block's variables that every shape makes. */
#include <float.h>

#include "vectorize.h"

/* A sum of `count` products, less what rounding can have added. Overflow proves nothing. */
LAGRELAX_INLINE double safely(double value, double terms, ptrdiff_t count)
{
    return terms < INFINITY ? value - (double)(count + 4) * DBL_EPSILON * terms : -INFINITY;
}

/* Writes the box's minimiser, and returns a bound on its value. */
LAGRELAX_DISPATCH
static inline double cheapest_corner(
    ptrdiff_t count, const double *prices, const double *lower, const double *upper, double *x)
{
    double value = 0.0, terms = 0.0;
#pragma omp simd reduction(+ : value, terms)
    for (ptrdiff_t j = 0; j < count; j++) {
        double low = lower[j], high = upper[j];
        x[j] = prices[j] < 0 ? high : low;
        value += prices[j] * x[j];
        terms += fabs(prices[j] * x[j]);
    }
    return safely(value, terms, count);
}

/* Returns the product, and writes the sum of its terms' magnitudes. */
LAGRELAX_DISPATCH
static inline double product_of(ptrdiff_t count, const double *a, const double *b, double *size)
{
    double value = 0.0, terms = 0.0;
#pragma omp simd reduction(+ : value, terms)
    for (ptrdiff_t j = 0; j < count; j++) {
        value += a[j] * b[j];
        terms += fabs(a[j] * b[j]);
    }
    *size = terms;
    return value;
}
