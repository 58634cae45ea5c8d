/* The inner loops of the knapsack's dynamic program. */
#include "vectorize.h"

/* From the best profit within each capacity, the same with one more item, and where it is taken. */
LAGRELAX_DISPATCH
static inline void add_item(const double *__restrict before, ptrdiff_t width, ptrdiff_t weight,
                     double profit, double *__restrict after, uint8_t *__restrict taken) {
    if (weight > width) weight = width;
    memcpy(after, before, (size_t)weight * sizeof(double));
    memset(taken, 0, (size_t)weight);
    for (ptrdiff_t room = weight; room < width; room++) {
        double with_item = before[room - weight] + profit, without = before[room];
        taken[room] = with_item > without;
        after[room] = with_item > without ? with_item : without;
    }
}

/* The same, where only the profits matter. The weight must be less than the width. */
LAGRELAX_DISPATCH
static inline void with_item(const double *__restrict before, ptrdiff_t width, ptrdiff_t weight,
                             double profit, double *__restrict after) {
    memcpy(after, before, (size_t)weight * sizeof(double));
    for (ptrdiff_t room = weight; room < width; room++) {
        double packed = before[room - weight] + profit, without = before[room];
        after[room] = packed > without ? packed : without;
    }
}

/* The best profit of two such tables that share this much room. */
LAGRELAX_DISPATCH
static inline double best_split(const double *first, const double *second, ptrdiff_t room) {
    double best = 0.0;
#pragma omp simd reduction(max : best)
    for (ptrdiff_t share = 0; share <= room; share++) {
        double profit = first[share] + second[room - share];
        best = profit > best ? profit : best;
    }
    return best;
}
