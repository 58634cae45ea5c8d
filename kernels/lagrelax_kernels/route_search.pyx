"""Paths that visit every node once, by removing strings of neighbours and inserting them again.

This is the slack induction by string removals of Christiaens and Vanden Berghe, under annealing.
"""

import numpy as np

from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, uint64_t

from lagrelax_kernels.random_bits cimport random_below

# The authors' figures: the mean number of removed nodes, the longest string, and one in how many
# places an insertion overlooks.
cdef Py_ssize_t REMOVED = 10, LONGEST = 10, BLINK = 100
# The price of a missed node moves by this factor in each step, up while any is missed.
cdef double DRIFT = 1.0005

cdef enum:
    AFTER, BEFORE, ROUTE


cdef class RouteSearch:
    """Node 0 is the source and the last is the sink. Each route has its own stops for these."""

    cdef const double[:, ::1] costs, lows, highs
    cdef const double[:, :, ::1] uses
    cdef const int32_t[:, ::1] neighbours
    cdef const double[:, ::1] orders
    # For each stop: its links, and the least and the most of each resource. Then the same as it
    # was after the last step that was accepted.
    cdef int32_t[:, ::1] links, kept_links
    cdef double[:, :, ::1] amounts, kept_amounts
    cdef double[::1] lengths, kept_lengths, ranks
    cdef int32_t[::1] places, missed, best_after
    cdef unsigned char[::1] is_ruined
    cdef Py_ssize_t nodes, resources, routes, fewest
    cdef double penalty, least_penalty, kept_cost, kept_faults
    cdef readonly double best, usual_arc
    cdef uint64_t state

    def __init__(self, costs, uses, lows, highs, neighbours, orders, fewest, most, seed):
        """`costs` is inf for a missing arc. Each row of `orders` ranks the nodes for insertion."""
        self.nodes, self.resources = lows.shape
        n, inner = self.nodes, np.arange(1, self.nodes - 1)
        if (costs.shape, uses.shape, highs.shape) != ((n, n), (n, n, self.resources), lows.shape):
            raise ValueError("needs a cost and each resource for each pair of nodes")
        if not (len(neighbours) == n > 2 and np.isin(neighbours, inner).all() and most > 0):
            raise ValueError("needs inner nodes as the neighbours of each node, and a route")
        if orders.shape[1] != n or not len(orders):
            raise ValueError("needs an order of the nodes")
        self.costs, self.uses, self.lows, self.highs = costs, uses, lows, highs
        self.neighbours, self.orders, self.state = neighbours, orders, seed
        self.routes, self.fewest = most, fewest
        stops, starts = n + 2 * most, n + 2 * np.arange(most)
        self.places = np.append(np.arange(n), [0, n - 1] * most).astype(np.int32)
        links = np.full((stops, 3), -1, np.int32)
        links[starts, AFTER], links[starts + 1, BEFORE] = starts + 1, starts
        amounts = np.stack([lows[self.places], highs[self.places]], axis=1)
        self.links, self.kept_links, self.best_after = links, links.copy(), links[:, AFTER].copy()
        self.amounts, self.kept_amounts = amounts, amounts.copy()
        self.lengths, self.kept_lengths = np.zeros((2, most))
        self.missed, self.ranks = np.zeros(n, np.int32), np.zeros(n)
        self.is_ruined = np.zeros(most, np.uint8)
        trips = np.abs(costs[0, inner] + costs[inner, n - 1])
        self.penalty = self.least_penalty = trips.mean() or 1.0
        self.best, self.kept_cost, self.kept_faults = INFINITY, 0, 2 * n

    def best_routes(self):
        """The inner nodes of each route in the best solution."""
        cdef Py_ssize_t route, stop
        routes = []
        for route in range(self.routes):
            stops, stop = [], self.best_after[self.nodes + 2 * route]
            while stop < self.nodes:
                stops.append(stop)
                stop = self.best_after[stop]
            routes += [stops] if stops else []
        return routes

    def anneal(self, Py_ssize_t steps, double heat, double cooling):
        """The temperature begins at `heat` usual arcs, and falls by `cooling` in each step."""
        cdef Py_ssize_t _step
        with nogil:
            for _step in range(steps):
                self.ruin()
                self.recreate()
                self.judge(heat * self.usual_arc)
                heat *= cooling

    cdef inline double uniform(self) noexcept nogil:
        return (random_below(&self.state, 1 << 30) + 0.5) / (1 << 30)

    cdef inline bint is_used(self, Py_ssize_t route) noexcept nogil:
        return self.links[self.nodes + 2 * route, AFTER] < self.nodes

    cdef void judge(self, double temperature) noexcept nogil:
        cdef Py_ssize_t at, used = 0
        cdef double cost = 0, size = 0, faults = 0
        for at in range(self.routes):
            cost, used = cost + self.lengths[at], used + self.is_used(at)
            size += abs(self.lengths[at])
        for at in range(1, self.nodes - 1):
            faults += self.links[at, ROUTE] < 0
        faults += max(self.fewest - used, 0)
        if not faults and cost < self.best:
            self.best = cost
            self.best_after[:] = self.links[:, AFTER]
        if self.usual_arc == 0 or self.best == cost:
            self.usual_arc = size / (self.nodes + used)
        if (
            cost + self.penalty * faults
            < self.kept_cost + self.penalty * self.kept_faults - temperature * log(self.uniform())
        ):
            self.kept_links[...], self.kept_amounts[...] = self.links, self.amounts
            self.kept_lengths[:], self.kept_cost, self.kept_faults = self.lengths, cost, faults
        else:
            self.links[...], self.amounts[...] = self.kept_links, self.kept_amounts
            self.lengths[:] = self.kept_lengths
        self.penalty *= DRIFT if self.kept_faults else 1 / DRIFT
        self.penalty = min(max(self.penalty, self.least_penalty / 8), 64 * self.least_penalty)

    cdef void ruin(self) noexcept nogil:
        cdef Py_ssize_t at, stop, route, used = 0
        for route in range(self.routes):
            self.is_ruined[route], used = False, used + self.is_used(route)
        cdef Py_ssize_t longest = max(1, min(LONGEST, self.nodes // max(used, 1)))
        cdef double most_strings = 4.0 * REMOVED / (1 + longest) - 1
        cdef Py_ssize_t strings = 1 + <Py_ssize_t>(self.uniform() * most_strings)
        cdef Py_ssize_t centre = 1 + random_below(&self.state, self.nodes - 2)
        for at in range(self.neighbours.shape[1]):
            stop = self.neighbours[centre, at]
            route = self.links[stop, ROUTE]
            if strings and route >= 0 and not self.is_ruined[route]:
                self.remove_string(stop, 1 + random_below(&self.state, longest))
                self.is_ruined[route], strings = True, strings - 1
                # Without the triangle inequality, a shorter route may not fit.
                if not self.measure(route):
                    while self.is_used(route):
                        self.remove(self.links[self.nodes + 2 * route, AFTER])
                    self.measure(route)

    cdef void remove_string(self, Py_ssize_t stop, Py_ssize_t count) noexcept nogil:
        """Around the stop. Half of the strings spare some stops within them."""
        cdef Py_ssize_t at, _back, following, spared = 0, gap = random_below(&self.state, count)
        if gap and random_below(&self.state, 2):
            spared = 1 + random_below(&self.state, 1 + random_below(&self.state, 2 * LONGEST))
        for _back in range(random_below(&self.state, count + spared)):
            if self.links[stop, BEFORE] < self.nodes:
                stop = self.links[stop, BEFORE]
        for at in range(count + spared):
            if stop >= self.nodes:
                return
            following = self.links[stop, AFTER]
            if not gap <= at < gap + spared:
                self.remove(stop)
            stop = following

    cdef inline void remove(self, Py_ssize_t stop) noexcept nogil:
        self.links[self.links[stop, BEFORE], AFTER] = self.links[stop, AFTER]
        self.links[self.links[stop, AFTER], BEFORE] = self.links[stop, BEFORE]
        self.links[stop, ROUTE] = -1

    cdef void recreate(self) noexcept nogil:
        cdef Py_ssize_t stop, at, count = 0
        cdef Py_ssize_t order = random_below(&self.state, self.orders.shape[0] * 3 // 2 + 1)
        cdef double rank
        for stop in range(1, self.nodes - 1):
            if self.links[stop, ROUTE] < 0:
                rank = self.orders[order, stop] if order < self.orders.shape[0] else self.uniform()
                at, count = count, count + 1
                while at and self.ranks[at - 1] > rank:
                    self.ranks[at], self.missed[at] = self.ranks[at - 1], self.missed[at - 1]
                    at -= 1
                self.ranks[at], self.missed[at] = rank, stop
        for at in range(count):
            self.insert(self.missed[at])

    cdef void insert(self, Py_ssize_t node) noexcept nogil:
        """At the cheapest place that fits, if there is one."""
        cdef Py_ssize_t route, stop, following, tail, head, best_stop = -1, best_route = -1
        cdef Py_ssize_t used = 0, empty = -1
        cdef double change, least = INFINITY
        for route in range(self.routes):
            stop = self.nodes + 2 * route
            if not self.is_used(route):
                empty = route
                continue
            used += 1
            while stop != self.nodes + 2 * route + 1:
                following = self.links[stop, AFTER]
                tail, head = self.places[stop], self.places[following]
                change = self.costs[tail, node] + self.costs[node, head] - self.costs[tail, head]
                if change < least and self.fits(stop, node) and random_below(&self.state, BLINK):
                    least, best_stop, best_route = change, stop, route
                stop = following
        change = self.costs[0, node] + self.costs[node, self.nodes - 1]
        if empty >= 0 and change - self.penalty * (used < self.fewest) < least:
            if self.fits(self.nodes + 2 * empty, node):
                best_stop, best_route = self.nodes + 2 * empty, empty
        if best_stop >= 0:
            following = self.links[best_stop, AFTER]
            self.links[node, BEFORE], self.links[node, AFTER] = best_stop, following
            self.links[best_stop, AFTER] = self.links[following, BEFORE] = node
            self.links[node, ROUTE] = best_route
            self.measure(best_route)

    cdef inline bint fits(self, Py_ssize_t stop, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t at, following = self.links[stop, AFTER]
        cdef double amount
        for at in range(self.resources):
            amount = self.amounts[stop, 0, at] + self.uses[self.places[stop], node, at]
            amount = max(amount, self.lows[node, at])
            if amount > self.highs[node, at]:
                return False
            amount += self.uses[node, self.places[following], at]
            if amount > self.amounts[following, 1, at]:
                return False
        return True

    cdef bint measure(self, Py_ssize_t route) noexcept nogil:
        """Its cost and its stops' amounts. Returns whether it fits."""
        cdef Py_ssize_t at, other, start = self.nodes + 2 * route, stop = start, tail, head
        cdef double cost = 0
        cdef bint fits = True
        self.lengths[route] = 0
        while stop != start + 1:
            other = self.links[stop, AFTER]
            tail, head = self.places[stop], self.places[other]
            cost += self.costs[tail, head]
            for at in range(self.resources):
                self.amounts[other, 0, at] = max(
                    self.amounts[stop, 0, at] + self.uses[tail, head, at], self.lows[head, at]
                )
                fits &= self.amounts[other, 0, at] <= self.highs[head, at]
            stop = other
        while stop != start:
            other = self.links[stop, BEFORE]
            tail, head = self.places[other], self.places[stop]
            for at in range(self.resources):
                self.amounts[other, 1, at] = min(
                    self.amounts[stop, 1, at] - self.uses[tail, head, at], self.highs[tail, at]
                )
            stop = other
        if self.is_used(route):
            self.lengths[route] = cost
        return fits and cost < INFINITY
