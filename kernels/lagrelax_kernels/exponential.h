/* Loops over exponentials. The C library's exp is a call, which keeps a loop from vectorising. */
#include "vectorize.h"

/* e^x for x <= 709, within 2 units in the last place; 0 below -708. */
LAGRELAX_INLINE double inline_exp(double x)
{
    /* Adding 1.5 * 2^52 rounds to an integer and leaves it in the low bits. */
    const double magic = 6755399441055744.0;
    const double ln2_high = 0.693147180369123816490, ln2_low = 1.90821492927058770002e-10;
    double shifted = x * 1.4426950408889634 + magic;
    double exponent = shifted - magic;
    double r = (x - exponent * ln2_high) - exponent * ln2_low;
    double r2 = r * r, r4 = r2 * r2;
    double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    double high = (1.0 / 3628800 + r * (1.0 / 39916800))
        + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0));
    double series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
    double power;
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof bits);
    return x < -708.0 ? 0.0 : series * power;
}

LAGRELAX_DISPATCH
static inline double largest_of(const double *values, ptrdiff_t count)
{
    double largest = -INFINITY;
#pragma omp simd reduction(max : largest)
    for (ptrdiff_t i = 0; i < count; i++)
        largest = values[i] > largest ? values[i] : largest;
    return largest;
}

LAGRELAX_DISPATCH
static inline double shifted_exp_sum(
    const double *values, ptrdiff_t count, double shift, double alpha, double *terms)
{
    double total = 0.0;
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t i = 0; i < count; i++) {
        terms[i] = inline_exp(alpha * (values[i] - shift));
        total += terms[i];
    }
    return total;
}

LAGRELAX_DISPATCH
static inline void scale_all(double *values, ptrdiff_t count, double factor)
{
    for (ptrdiff_t i = 0; i < count; i++)
        values[i] *= factor;
}

LAGRELAX_INLINE double clip(double value, double least, double most)
{
    value = value < least ? least : value;
    return value > most ? most : value;
}

/* A row's exponent after one multiplier step, with its slack where the penalty is least. */
LAGRELAX_INLINE double stepped_exponent(double exponent, double below, double above)
{
    const double largest_step = 3.0, largest_exponent = 200.0;
    double stepped = clip(0.0, exponent + below, exponent + above);
    stepped = clip(stepped, exponent - largest_step, exponent + largest_step);
    return clip(stepped, -largest_exponent, largest_exponent);
}

/* Each row's pair of terms at the current activity. */
LAGRELAX_DISPATCH
static inline void compute_terms(
    ptrdiff_t count, double alpha, const double *lower, const double *upper,
    const double *activity, const double *widths, const double *exponents, double *terms)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < count; i++) {
        double growth = inline_exp(stepped_exponent(
            exponents[i], alpha * (lower[i] - activity[i]), alpha * (upper[i] - activity[i])));
        terms[2 * i] = widths[i] * growth;
        terms[2 * i + 1] = widths[i] / growth;
    }
}

/* The multiplier step. Adds the new multipliers to `totals`. */
LAGRELAX_DISPATCH
static inline void step_multipliers(
    ptrdiff_t count, double alpha, const double *lower, const double *upper,
    const double *activity, const double *widths, double *exponents, double *totals)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < count; i++) {
        exponents[i] = stepped_exponent(
            exponents[i], alpha * (lower[i] - activity[i]), alpha * (upper[i] - activity[i]));
        double growth = inline_exp(exponents[i]);
        totals[i] += widths[i] * (growth - 1.0 / growth);
    }
}
