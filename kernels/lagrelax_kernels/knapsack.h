/* The inner loop of the knapsack's dynamic program. */
#include "vectorize.h"

/* From the best profit within each capacity, the same with one more item, and where it is taken. */
LAGRELAX_DISPATCH
static void add_item(const double *__restrict before, ptrdiff_t width, ptrdiff_t weight,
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
