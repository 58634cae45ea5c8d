/* The dense work of a factor L D L'. A panel holds one supernode row by row, its own rows first. */
#ifndef LAGRELAX_PANELS_H
#define LAGRELAX_PANELS_H

#include "vectorize.h"

#define WIDEST_PANEL 64
/* A tile of products stays in registers: 6 rows of 32 with AVX-512, and 6 rows of 8 without. */
#define TILE_ROWS 6
#define SOLVED_ROWS 32

#if defined(__x86_64__) && defined(__GNUC__)
#include <xmmintrin.h>
#define HAS_WIDE_REGISTERS __builtin_cpu_supports("avx512f")
/* Fill decays along a chain, and some processors are very slow on subnormal numbers. */
static inline unsigned flush_subnormals(void)
{
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8000);
    return mode;
}
static inline void restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#else
#define HAS_WIDE_REGISTERS 0
static inline unsigned flush_subnormals(void) { return 0; }
static inline void restore_subnormals(unsigned mode) { (void)mode; }
#endif

/* With a constant width, the compiler unrolls the loops of the many narrow panels. */
#define BY_WIDTH(width, call) \
    switch (width) { \
    case 1: call(1); break; \
    case 2: call(2); break; \
    case 3: call(3); break; \
    case 4: call(4); break; \
    case 5: call(5); break; \
    case 6: call(6); break; \
    default: call(width); \
    }

typedef struct {
    double *values;
    const int32_t *rows;
    ptrdiff_t width, height;
} Panel;

LAGRELAX_INLINE double dot_of(const double *one, const double *other, ptrdiff_t count)
{
    double total = 0;
    if (count < 8) {
        for (ptrdiff_t k = 0; k < count; k++)
            total += one[k] * other[k];
        return total;
    }
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t k = 0; k < count; k++)
        total += one[k] * other[k];
    return total;
}

LAGRELAX_INLINE void multiply_tile(
    const double *const *left, const double *right, ptrdiff_t depth, const ptrdiff_t lanes,
        double *products)
{
    double sums[TILE_ROWS][32];
    for (ptrdiff_t i = 0; i < TILE_ROWS; i++)
#pragma omp simd
        for (ptrdiff_t j = 0; j < lanes; j++)
            sums[i][j] = 0;
    for (ptrdiff_t k = 0; k < depth; k++)
#pragma GCC unroll 6
        for (ptrdiff_t i = 0; i < TILE_ROWS; i++)
#pragma omp simd
            for (ptrdiff_t j = 0; j < lanes; j++)
                sums[i][j] += left[i][k] * right[k * WIDEST_PANEL + j];
    for (ptrdiff_t i = 0; i < TILE_ROWS; i++)
#pragma omp simd
        for (ptrdiff_t j = 0; j < lanes; j++)
            products[i * WIDEST_PANEL + j] = sums[i][j];
}

LAGRELAX_DISPATCH
static inline void subtract_tiles(
    Panel source, const double *pivots, ptrdiff_t count, Panel target, const int32_t *places)
{
    double right[WIDEST_PANEL * WIDEST_PANEL], products[TILE_ROWS * WIDEST_PANEL];
    const ptrdiff_t depth = source.width, is_wide = HAS_WIDE_REGISTERS, padded = (count + 7) & ~7;
    const int is_run = source.rows[count - 1] - source.rows[0] == count - 1;
    for (ptrdiff_t j = 0; j < padded; j++)
        for (ptrdiff_t k = 0; k < depth; k++)
            right[k * WIDEST_PANEL + j] = j < count ? source.values[j * depth + k] * pivots[k] : 0;
    for (ptrdiff_t first = 0; first < source.height; first += TILE_ROWS) {
        const ptrdiff_t tall
            = source.height - first < TILE_ROWS ? source.height - first : TILE_ROWS;
        const double *left[TILE_ROWS];
        ptrdiff_t j = 0;
        for (ptrdiff_t i = 0; i < TILE_ROWS; i++)
            left[i] = source.values + (first + (i < tall ? i : 0)) * depth;
        for (; is_wide && j + 32 <= padded; j += 32)
            multiply_tile(left, right + j, depth, 32, products + j);
        for (; is_wide && j + 16 <= padded; j += 16)
            multiply_tile(left, right + j, depth, 16, products + j);
        for (; j < padded; j += 8)
            multiply_tile(left, right + j, depth, 8, products + j);
        for (ptrdiff_t i = 0; i < tall; i++) {
            double *row = target.values + places[source.rows[first + i]] * target.width;
            const double *own = products + i * WIDEST_PANEL;
            if (is_run) {
                row += source.rows[0] - target.rows[0];
#pragma omp simd
                for (j = 0; j < count; j++)
                    row[j] -= own[j];
            } else
                for (j = 0; j < count; j++)
                    row[source.rows[j] - target.rows[0]] -= own[j];
        }
    }
}

LAGRELAX_INLINE void subtract_dots(Panel source, const ptrdiff_t depth, const double *pivots,
    ptrdiff_t count,
    Panel target, const int32_t *places)
{
    double right[WIDEST_PANEL];
    for (ptrdiff_t j = 0; j < count; j++) {
        double *column = target.values + (source.rows[j] - target.rows[0]);
        for (ptrdiff_t k = 0; k < depth; k++)
            right[k] = source.values[j * depth + k] * pivots[k];
        for (ptrdiff_t i = j; i < source.height; i++)
            column[places[source.rows[i]] * target.width]
                -= dot_of(source.values + i * depth, right, depth);
    }
}

/* `source` begins at its `count` rows that are columns of `target`, whose rows have `places`. */
LAGRELAX_DISPATCH
static inline void subtract_update(
    Panel source, const double *pivots, ptrdiff_t count, Panel target, const int32_t *places)
{
    if (count >= 3 && count * source.width >= 16 && source.height >= TILE_ROWS)
        subtract_tiles(source, pivots, count, target, places);
    else {
#define CALL(depth) subtract_dots(source, depth, pivots, count, target, places)
        BY_WIDTH(source.width, CALL)
#undef CALL
    }
}

/* Turns a row into that of L D, given the rows of L above it. */
LAGRELAX_INLINE void solve_row(
    double *row, const double *square, const ptrdiff_t width, ptrdiff_t count)
{
    for (ptrdiff_t j = 1; j < count; j++)
        row[j] -= dot_of(row, square + j * width, j);
}

/* Factorises the panel's own square. `pivots` come as the least that each may be, with its sign.
   One that falls short is noticed: its column is left out. Returns how many were. */
LAGRELAX_DISPATCH
static inline int factorise_square(Panel panel, double *pivots, double *inverses)
{
    int dropped = 0;
    for (ptrdiff_t i = 0; i < panel.width; i++) {
        double *row = panel.values + i * panel.width, pivot = row[i];
        solve_row(row, panel.values, panel.width, i);
        for (ptrdiff_t j = 0; j < i; j++) {
            const double entry = row[j] * inverses[j];
            pivot -= entry * row[j];
            row[j] = entry;
        }
        const int is_sound = pivots[i] < 0 ? pivot < pivots[i] : pivot > pivots[i];
        pivots[i] = is_sound ? pivot : 0;
        inverses[i] = is_sound ? 1 / pivot : 0;
        dropped += !is_sound;
    }
    return dropped;
}

LAGRELAX_INLINE void finish_singly(
    Panel panel, const ptrdiff_t width, const double *inverses, ptrdiff_t first, ptrdiff_t end)
{
    for (ptrdiff_t i = first; i < end; i++) {
        double *row = panel.values + i * width;
        solve_row(row, panel.values, width, width);
        for (ptrdiff_t j = 0; j < width; j++)
            row[j] *= inverses[j];
    }
}

/* Turns these rows below the square into those of L. Many at once are solved lane by lane. */
LAGRELAX_DISPATCH
static inline void finish_rows(Panel panel, const double *inverses, ptrdiff_t first, ptrdiff_t end)
{
    const ptrdiff_t width = panel.width;
    double lanes[WIDEST_PANEL][SOLVED_ROWS];
    for (; width > 6 && end - first > 4; first += SOLVED_ROWS) {
        const ptrdiff_t tall = end - first < SOLVED_ROWS ? end - first : SOLVED_ROWS;
        double *rows = panel.values + first * width;
        for (ptrdiff_t i = 0; i < SOLVED_ROWS; i++)
            for (ptrdiff_t j = 0; j < width; j++)
                lanes[j][i] = i < tall ? rows[i * width + j] : 0;
        for (ptrdiff_t j = 1; j < width; j++) {
            double sums[SOLVED_ROWS];
            memcpy(sums, lanes[j], sizeof sums);
            for (ptrdiff_t k = 0; k < j; k++)
#pragma omp simd
                for (ptrdiff_t i = 0; i < SOLVED_ROWS; i++)
                    sums[i] -= lanes[k][i] * panel.values[j * width + k];
            memcpy(lanes[j], sums, sizeof sums);
        }
        for (ptrdiff_t i = 0; i < tall; i++)
            for (ptrdiff_t j = 0; j < width; j++)
                rows[i * width + j] = lanes[j][i] * inverses[j];
    }
#define CALL(width) finish_singly(panel, width, inverses, first, end)
    BY_WIDTH(width, CALL)
#undef CALL
}

typedef struct {
    double *values;
    const int32_t *firsts, *rows;
    const int64_t *row_starts, *value_starts;
} Panels;

LAGRELAX_INLINE Panel panel_of(const Panels *all, ptrdiff_t at)
{
    Panel panel = {all->values + all->value_starts[at], all->rows + all->row_starts[at],
        all->firsts[at + 1] - all->firsts[at],
        all->row_starts[at + 1] - all->row_starts[at]};
    return panel;
}

LAGRELAX_INLINE void forward(
    Panel panel, const ptrdiff_t width, double *x, double *spill, int32_t top)
{
    double own[WIDEST_PANEL];
    for (ptrdiff_t i = 0; i < width; i++)
        x[panel.rows[0] + i] = own[i]
            = x[panel.rows[0] + i] - dot_of(panel.values + i * width, own, i);
    for (ptrdiff_t i = width; i < panel.height; i++)
        (panel.rows[i] < top ? x : spill)[panel.rows[i]]
            -= dot_of(panel.values + i * width, own, width);
}

/* Solves with these panels of L. What they take from the rows from `top` on goes to `spill`. */
LAGRELAX_DISPATCH
static inline void solve_forward(
    const Panels *all, ptrdiff_t first, ptrdiff_t end, double *x, double *spill, int32_t top)
{
    for (ptrdiff_t at = first; at < end; at++) {
        const Panel panel = panel_of(all, at);
#define CALL(width) forward(panel, width, x, spill, top)
        BY_WIDTH(panel.width, CALL)
#undef CALL
    }
}

LAGRELAX_INLINE void backward(Panel panel, const ptrdiff_t width, const double *inverses, double *x)
{
    double own[WIDEST_PANEL];
    for (ptrdiff_t j = 0; j < width; j++)
        own[j] = x[panel.rows[0] + j] * inverses[panel.rows[0] + j];
    for (ptrdiff_t i = panel.height - 1; i >= width; i--)
        for (ptrdiff_t j = 0; j < width; j++)
            own[j] -= panel.values[i * width + j] * x[panel.rows[i]];
    for (ptrdiff_t i = width - 1; i >= 0; i--) {
        const double value = x[panel.rows[0] + i] = own[i];
        for (ptrdiff_t j = 0; j < i; j++)
            own[j] -= panel.values[i * width + j] * value;
    }
}

/* Solves with these panels of D L'. */
LAGRELAX_DISPATCH
static inline void solve_backward(
    const Panels *all, ptrdiff_t first, ptrdiff_t end, const double *inverses, double *x)
{
    for (ptrdiff_t at = end - 1; at >= first; at--) {
        const Panel panel = panel_of(all, at);
#define CALL(width) backward(panel, width, inverses, x)
        BY_WIDTH(panel.width, CALL)
#undef CALL
    }
}

#endif
