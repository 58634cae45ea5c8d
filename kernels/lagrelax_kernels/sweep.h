/* The inner loops of the penalty's coordinate steps. */
#include "exponential.h"

/* A step updates all of a row's figures with one vector operation. */
typedef struct {
    double covering, packing, activity, unused;
} Row;

/* A column of signs is padded to whole bundles, with spare rows whose terms are 0. */
#define BUNDLE 4

typedef struct {
    double x, cost, lower, upper;
    double mean;    /* of x over the updates, if it moves no more */
    double largest; /* magnitude of an entry */
    int64_t first;
    int32_t positive_count, length;
} Variable;

#ifdef __GNUC__
typedef double Pair __attribute__((vector_size(16), may_alias));
typedef double Quad __attribute__((vector_size(32), may_alias));

LAGRELAX_INLINE void add_terms(
    const Row *rows, const int32_t *entries, ptrdiff_t count, double *covering, double *packing)
{
    Pair total = {0, 0};
    for (const int32_t *at = entries; at < entries + count; at += BUNDLE)
        total += (*(const Pair *) (rows + at[0]) + *(const Pair *) (rows + at[1]))
            + (*(const Pair *) (rows + at[2]) + *(const Pair *) (rows + at[3]));
    *covering += total[0];
    *packing += total[1];
}

LAGRELAX_INLINE void shift_rows(
    Row *rows, const int32_t *entries, ptrdiff_t count, double shrink, double grow, double step)
{
    Quad factors = {shrink, grow, 1, 1}, moves = {0, 0, step, 0};
    for (const int32_t *at = entries; at < entries + count; at += BUNDLE)
        for (int lane = 0; lane < BUNDLE; lane++)
            *(Quad *) (rows + at[lane]) = *(Quad *) (rows + at[lane]) * factors + moves;
}
#else
LAGRELAX_INLINE void add_terms(
    const Row *rows, const int32_t *entries, ptrdiff_t count, double *covering, double *packing)
{
    for (const int32_t *at = entries; at < entries + count; at++) {
        *covering += rows[*at].covering;
        *packing += rows[*at].packing;
    }
}

LAGRELAX_INLINE void shift_rows(
    Row *rows, const int32_t *entries, ptrdiff_t count, double shrink, double grow, double step)
{
    for (const int32_t *at = entries; at < entries + count; at++) {
        rows[*at].covering *= shrink;
        rows[*at].packing *= grow;
        rows[*at].activity += step;
    }
}
#endif

/* Good enough for terms, which each multiplier step recomputes from the activity. */
LAGRELAX_INLINE double near_exp(double z)
{
    return (1 + z) + z * z * (0.5 + z * (1.0 / 6));
}

/* ln s for the positive root of W s^2 + c s - U. */
static double closed_form(double cost, double covering, double packing)
{
    double root = sqrt(cost * cost + 4 * covering * packing);
    double s = cost > 0 ? 2 * covering / (cost + root) : (root - cost) / (2 * packing);
    return clip(log(s), -8.0, 8.0);
}

LAGRELAX_INLINE int is_held(const Variable *variable, double descent)
{
    return ((descent <= 0) & (variable->x == variable->lower))
        | ((descent >= 0) & (variable->x == variable->upper));
}

LAGRELAX_INLINE double move(Variable *variable, double step)
{
    double before = variable->x;
    variable->x = clip(before + step, variable->lower, variable->upper);
    return variable->x - before;
}

/* Minimises over each variable in turn. Entries are +1 or -1, and a -1 swaps a row's two terms.
   `moved` gets a flag for each. Returns the entries that were visited. */
LAGRELAX_DISPATCH
static int64_t sweep_signs(
    Row *rows, const int32_t *entries, Variable *variables, const int32_t *order, ptrdiff_t count,
    double alpha, double remaining, uint8_t *moved)
{
    /* Below this exponent, Newton's step is as good as the closed form and needs no logarithm. */
    const double small_step = 0.1, inverse_alpha = 1 / alpha;
    int64_t visits = 0;
    for (ptrdiff_t at = 0; at < count; at++) {
        Variable *variable = variables + order[at];
        ptrdiff_t positive = variable->positive_count, negative = variable->length - positive;
        const int32_t *own = entries + variable->first;
        double covering = 0, packing = 0, step, grow, shrink;
        add_terms(rows, own, positive, &covering, &packing);
        add_terms(rows, own + positive, negative, &packing, &covering);
        double descent = covering - packing - variable->cost;
        visits += variable->length;
        moved[at] = !is_held(variable, descent) & (variable->length > 0);
        if (!moved[at])
            continue;
        double exponent = descent / (covering + packing);
        if (fabs(exponent) < small_step) {
            step = move(variable, exponent * inverse_alpha);
            grow = near_exp(alpha * step);
            shrink = near_exp(-alpha * step);
        } else {
            step = move(variable, closed_form(variable->cost, covering, packing) * inverse_alpha);
            grow = inline_exp(alpha * step);
            shrink = 1 / grow;
        }
        shift_rows(rows, own, positive, shrink, grow, step);
        shift_rows(rows, own + positive, negative, grow, shrink, -step);
        variable->mean += remaining * step;
    }
    return visits;
}

/* A row's exponent after one multiplier step, with its slack where the penalty is least. */
LAGRELAX_INLINE double stepped_exponent(double exponent, double below, double above)
{
    const double largest_step = 3.0, largest_exponent = 200.0;
    double stepped = clip(0.0, exponent + below, exponent + above);
    stepped = clip(stepped, exponent - largest_step, exponent + largest_step);
    return clip(stepped, -largest_exponent, largest_exponent);
}

/* Each row's pair of terms at its activity. */
LAGRELAX_DISPATCH
static void compute_terms(
    ptrdiff_t count, double alpha, const double *lower, const double *upper,
    const double *activity, const double *widths, const double *exponents, Row *rows)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < count; i++) {
        double growth = inline_exp(stepped_exponent(
            exponents[i], alpha * (lower[i] - activity[i]), alpha * (upper[i] - activity[i])));
        rows[i].covering = widths[i] * growth;
        rows[i].packing = widths[i] / growth;
        rows[i].activity = rows[i].unused = activity[i];
    }
}

/* The multiplier step, which also copies the activity out. Adds the multipliers to `totals`. */
LAGRELAX_DISPATCH
static void step_multipliers(
    ptrdiff_t count, double alpha, const double *lower, const double *upper, double *activity,
    const double *widths, double *exponents, const Row *rows, double *totals)
{
    for (ptrdiff_t i = 0; i < count; i++)
        activity[i] = rows[i].activity;
#pragma omp simd
    for (ptrdiff_t i = 0; i < count; i++) {
        exponents[i] = stepped_exponent(
            exponents[i], alpha * (lower[i] - activity[i]), alpha * (upper[i] - activity[i]));
        double growth = inline_exp(exponents[i]);
        totals[i] += widths[i] * (growth - 1.0 / growth);
    }
}
