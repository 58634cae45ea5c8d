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
