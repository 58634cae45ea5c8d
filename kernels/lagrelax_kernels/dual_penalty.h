/* The passes over the variables in a Newton step on the hyperbolic penalty.

   `limits` is 2 for variables with both bounds, 1 for those with a lower one, and 0 for free ones.
   Index 0 of each pair belongs to the lower bound, and index 1 to the upper one. */
#include "vectorize.h"

typedef struct {
    double *x, *rooms[2]; /* the anchor, and its distances from the bounds */
    double *reduced, *alphas;
    double *prices[2]; /* the penalty's estimates of the bounds' multipliers */
    double *weights, *pulls;
} Variables;

typedef struct {
    double *targets[2]; /* the wanted change in each room times its price */
    double *moves, *slopes;
} Direction;

typedef struct {
    Variables all;
    Direction last, next;
    double width, primal, dual, stiffness, least_reach, largest_alpha;
} Pass;

typedef struct {
    double largest[2], sums[3];
} Totals;

/* Rooms times prices may differ from the width by this factor before they are corrected. */
#define SPREAD 10
/* A room this many times a move is far larger than it. */
#define FAR_ROOM 1e3

enum { RESPOND, PREDICT, CORRECT, CENTRE, FOLLOW, TRY, MOVE };

LAGRELAX_INLINE double lesser(double one, double other) { return one < other ? one : other; }
LAGRELAX_INLINE double greater(double one, double other) { return one > other ? one : other; }

/* The positive root of t (t - w) = k, without cancellation. */
LAGRELAX_INLINE double hyperbola(double w, double k)
{
    const double far = 0.5 * (fabs(w) + sqrt(w * w + 4 * k));
    return w > 0 ? far : k / far;
}

/* How far a variable leaves its anchor, and what room that leaves it. */
typedef struct {
    double move, below, above;
} Response;

/* The room at the nearer bound, with the farther bound's term as its tangent at the room `near`. */
LAGRELAX_INLINE double nearer_room(double w, double k, double span, double near)
{
    const double far = 1 / (span - near), share = 1 / (1 + k * far * far);
    return lesser(hyperbola((w - k * far * (1 - far * near)) * share, k * share), 0.5 * span);
}

/* A small move is not taken as the difference of two large rooms, which would lose its digits. */
LAGRELAX_INLINE Response response(
    const Variables *all, ptrdiff_t at, const int limits, double reduced, double width)
{
    const double push = all->alphas[at] * reduced, k = all->alphas[at] * width;
    if (limits == 0)
        return (Response){-push, 0, 0};
    const double low = all->rooms[0][at];
    if (limits == 1) {
        const double below = hyperbola(low - push, k), exact = k / below - push;
        return (Response){low > push ? exact : below - low, below, 0};
    }
    const double high = all->rooms[1][at], span = low + high;
    const double sign = push + 0.5 * (high - low) > 0 ? 1.0 : -1.0, room = sign > 0 ? low : high;
    const double w = room - sign * push;
    const double near = nearer_room(w, k, span, nearer_room(w, k, span, lesser(room, 0.5 * span)));
    const double below = sign > 0 ? near : span - near, above = sign > 0 ? span - near : near;
    const double exact = k * (above - below) / (above * below) - push;
    const int is_far = near > FAR_ROOM * (fabs(push) + k / near);
    return (Response){is_far ? exact : sign * (near - room), below, above};
}

/* What one bound adds to a variable's curvature or pull, and to the totals. */
typedef struct {
    double own, closing, fall, first, second, third;
} Terms;

LAGRELAX_INLINE Terms bound_terms(const Pass *pass, const int task, const int side, ptrdiff_t at)
{
    const Direction *known = task == FOLLOW ? &pass->next : &pass->last;
    const double sign = side ? -1.0 : 1.0, opening = sign * known->moves[at];
    const double room = pass->all.rooms[side][at], price = pass->all.prices[side][at];
    const double inverse = 1 / room, rise = (known->targets[side][at] - price * opening) * inverse;
    double target = -room * price;
    if (task == RESPOND)
        return (Terms){price * inverse, 0, 0, room * price, 0, 0};
    if (task == FOLLOW)
        return (Terms){
            0, -opening * inverse, -rise / price, opening * price, room * rise, opening * rise};
    if (task == MOVE) {
        pass->all.rooms[side][at] = room + pass->primal * opening;
        return (Terms){0, 0, 0, 0, 0, 0};
    }
    if (task == CORRECT)
        target += pass->width - opening * rise;
    if (task == CENTRE) {
        const double product = (room + pass->primal * opening) * (price + pass->dual * rise);
        const double wanted = lesser(greater(product, pass->width / SPREAD), pass->width * SPREAD);
        target = known->targets[side][at] + greater(wanted - product, -pass->width * SPREAD);
    }
    pass->next.targets[side][at] = target;
    return (Terms){sign * (price + target * inverse), 0, 0, 0, 0, 0};
}

/* It is inlined once for each task and kind of variable, so its loop has no branch. */
LAGRELAX_INLINE Totals pass_over(
    const Pass *given, const int task, const int limits, ptrdiff_t first, ptrdiff_t end)
{
    const Pass pass = *given;
    const Variables all = pass.all;
    double closing = 0, fall = 0, sum = 0, second = 0, third = 0;
#pragma omp simd reduction(max : closing, fall) reduction(+ : sum, second, third)
    for (ptrdiff_t at = first; at < end; at++) {
        double own = 0;
        if (task == RESPOND) {
            const double reach = limits == 2 ? 0 : limits ? all.rooms[0][at] : all.x[at];
            const double square = pass.least_reach * pass.least_reach + reach * reach;
            all.alphas[at] = lesser(pass.largest_alpha, pass.stiffness / pass.width * square);
            const Response found = response(&all, at, limits, all.reduced[at], pass.width);
            own = 1 / all.alphas[at];
            if (limits > 0)
                all.prices[0][at] = pass.width / found.below;
            if (limits > 1)
                all.prices[1][at] = pass.width / found.above;
        }
        if (task == TRY) {
            const double slope = pass.last.slopes[at];
            const double reduced = all.reduced[at] - pass.dual * slope;
            sum += slope * response(&all, at, limits, reduced, pass.width).move;
        }
        if (task == FOLLOW)
            pass.next.moves[at] = all.weights[at] * pass.next.slopes[at] - all.pulls[at];
        if (task == MOVE)
            all.x[at] += pass.primal * pass.last.moves[at];
#define ADD_BOUND(side) \
    if (task != TRY && limits > side) { \
        const Terms terms = bound_terms(&pass, task, side, at); \
        closing = greater(closing, terms.closing), fall = greater(fall, terms.fall); \
        own += terms.own, sum += terms.first, second += terms.second, third += terms.third; \
    }
        ADD_BOUND(0) ADD_BOUND(1)
#undef ADD_BOUND
        if (task == RESPOND)
            all.weights[at] = 1 / own;
        if (task == PREDICT || task == CORRECT || task == CENTRE)
            all.pulls[at] = all.weights[at] * (all.reduced[at] - own);
    }
    return (Totals){{closing, fall}, {sum, second, third}};
}

LAGRELAX_DISPATCH
static inline Totals penalty_pass(
    const Pass *pass, int task, int limits, ptrdiff_t first, ptrdiff_t end)
{
#define FOR_TASK(TASK) \
    if (task == TASK) \
        return limits == 2 ? pass_over(pass, TASK, 2, first, end) \
            : limits       ? pass_over(pass, TASK, 1, first, end) \
                           : pass_over(pass, TASK, 0, first, end);
    FOR_TASK(RESPOND) FOR_TASK(PREDICT) FOR_TASK(CORRECT) FOR_TASK(CENTRE) FOR_TASK(FOLLOW)
    FOR_TASK(TRY) FOR_TASK(MOVE)
#undef FOR_TASK
    return (Totals){{0, 0}, {0, 0, 0}};
}
