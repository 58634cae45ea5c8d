/* The passes over a proximal master's rows, for columns that are stored in full. */
#include "vectorize.h"

LAGRELAX_DISPATCH
static double full_product(ptrdiff_t height, const double *column, const double *y)
{
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t row = 0; row < height; row++)
        total += column[row] * y[row];
    return total;
}

/* (first - second) . y, and the squared distance between the two columns. */
LAGRELAX_DISPATCH
static double full_difference(
    ptrdiff_t height, const double *first, const double *second, const double *y, double *distance)
{
    double total = 0, squares = 0;
#pragma omp simd reduction(+ : total, squares)
    for (ptrdiff_t row = 0; row < height; row++) {
        double difference = first[row] - second[row];
        total += difference * y[row];
        squares += difference * difference;
    }
    *distance = squares;
    return total;
}

/* Moves weight from the first column to the second, and updates the multipliers. */
LAGRELAX_DISPATCH
static void full_shift(
    ptrdiff_t height, const double *first, const double *second, double shift, double t,
    const double *centre, const double *lower, const double *upper, double *activity, double *y)
{
#pragma omp simd
    for (ptrdiff_t row = 0; row < height; row++) {
        double moved = activity[row] - shift * (first[row] - second[row]);
        double base = centre[row] - t * moved;
        double rise = base + t * lower[row], fall = base + t * upper[row];
        activity[row] = moved;
        y[row] = (rise > 0 ? rise : 0) + (fall < 0 ? fall : 0);
    }
}
