/* Prices columns that are stored side by side, LANES at a time, so that no branch depends on a
   column's length. An entry is a position in `table`, which holds the signed multipliers. */
#include "vectorize.h"

#define LANES 8

#define DEFINE_PRICE_SLICES(NAME, CODE, FACTOR)                                              \
    LAGRELAX_DISPATCH                                                                        \
    static inline void NAME(                                                                 \
        ptrdiff_t first, ptrdiff_t last, ptrdiff_t count, const int64_t *starts,             \
        const int32_t *order, const CODE *codes, const double *values, const double *table,  \
        const double *costs, double *out)                                                    \
    {                                                                                        \
        for (ptrdiff_t slice = first; slice < last; slice++) {                               \
            double sums[LANES] = {0};                                                        \
            const int32_t *columns = order + slice * LANES;                                  \
            ptrdiff_t used = count - slice * LANES;                                          \
            for (int64_t at = starts[slice]; at < starts[slice + 1]; at += LANES)            \
                for (int lane = 0; lane < LANES; lane++)                                     \
                    sums[lane] += FACTOR table[codes[at + lane]];                            \
            if (used >= LANES)                                                               \
                for (int lane = 0; lane < LANES; lane++)                                     \
                    out[columns[lane]] = costs[columns[lane]] - sums[lane];                  \
            else                                                                             \
                for (int lane = 0; lane < used; lane++)                                      \
                    out[columns[lane]] = costs[columns[lane]] - sums[lane];                  \
        }                                                                                    \
    }

DEFINE_PRICE_SLICES(price_narrow_signs, uint16_t, )
DEFINE_PRICE_SLICES(price_wide_signs, uint32_t, )
DEFINE_PRICE_SLICES(price_narrow_values, uint16_t, values[at + lane] *)
DEFINE_PRICE_SLICES(price_wide_values, uint32_t, values[at + lane] *)
