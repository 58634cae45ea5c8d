"""Tabu search over the open sites of a facility location problem."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from lagrelax_kernels.random_bits cimport random_below

cdef enum:
    NONE = -1
    LONGEST_TENURE = 10


@cython.final
cdef class SiteSearch:
    """Each step opens a site, closes one or swaps two, whichever is cheapest and not tabu.

    `ranked` and `service` have a row for each customer: the sites, cheapest first, and their
    costs in that order. `best` and `best_cost` are those since the last `restart`.
    """

    cdef readonly double best_cost
    cdef readonly int64_t idle_steps
    cdef const double[::1] opening
    cdef const double[:, ::1] service
    cdef const int32_t[:, ::1] ranked
    cdef uint8_t[::1] is_open, kept
    cdef int64_t[::1] free_at
    cdef int32_t[::1] first_client, next_client, first_rank, second_rank
    cdef double[::1] change, overlap
    cdef Py_ssize_t sites, customers, open_count
    cdef int64_t step, work
    cdef uint64_t state
    cdef double tolerance

    def __init__(self, opening, service, ranked, uint64_t seed):
        self.opening, self.service, self.ranked, self.state = opening, service, ranked, seed
        self.customers, self.sites = service.shape
        if ranked.shape != service.shape or len(opening) != self.sites or not service.size:
            raise ValueError("needs a cost and a rank for each customer at each site")
        self.is_open, self.kept = np.zeros((2, self.sites), dtype=np.uint8)
        self.change, self.overlap = np.zeros((2, self.sites))
        self.free_at = np.zeros(self.sites, dtype=np.int64)
        self.first_client = np.zeros(self.sites, dtype=np.int32)
        self.next_client, self.first_rank, self.second_rank = np.zeros(
            (3, self.customers), dtype=np.int32
        )
        self.restart(np.ones(self.sites, dtype=bool))

    @property
    def best(self):
        return np.array(self.kept, dtype=bool)

    def restart(self, is_open):
        if not is_open.any():
            raise ValueError("needs an open site")
        np.asarray(self.is_open)[:] = is_open
        self.open_count = np.count_nonzero(is_open)
        self.free_at[:] = 0
        self.best_cost, self.idle_steps = INFINITY, 0

    def advance(self, int64_t work, int64_t patience):
        """Step until `work` is spent or `idle_steps` reaches `patience`. Returns the work done."""
        cdef double cost
        self.work = 0
        with nogil:
            while self.work < work and self.idle_steps < patience:
                cost = self.assign()
                self.idle_steps += 1
                if cost < self.best_cost - self.tolerance:
                    self.best_cost, self.idle_steps = cost, 0
                    self.kept[:] = self.is_open
                self.move(self.best_cost - self.tolerance - cost)
        return self.work

    cdef double assign(self) noexcept nogil:
        """The present cost. It also finds the `change` from flipping each site alone."""
        cdef Py_ssize_t site, customer, first, second, rank
        cdef const int32_t *ranked
        cdef const double *service
        cdef double cost = 0, size = 0
        for site in range(self.sites):
            self.first_client[site] = NONE
            self.change[site] = -self.opening[site] if self.is_open[site] else self.opening[site]
            if self.is_open[site]:
                cost += self.opening[site]
                size += abs(self.opening[site])
        for customer in range(self.customers):
            ranked, service, first = &self.ranked[customer, 0], &self.service[customer, 0], 0
            while not self.is_open[ranked[first]]:
                first += 1
            # With one site open, the dearest stands in for the second: swaps still price right.
            second = min(first + 1, self.sites - 1)
            while second < self.sites - 1 and not self.is_open[ranked[second]]:
                second += 1
            for rank in range(first):
                self.change[ranked[rank]] -= service[first] - service[rank]
            site = ranked[first]
            self.change[site] += service[second] - service[first]
            self.first_rank[customer], self.second_rank[customer] = first, second
            self.next_client[customer] = self.first_client[site]
            self.first_client[site] = customer
            cost += service[first]
            size += abs(service[first])
            self.work += 2 * second + 20
        self.tolerance = 1e-13 * size
        return cost

    cdef void move(self, double record) noexcept nogil:
        """A tabu move is allowed if it changes the cost by less than `record`."""
        cdef Py_ssize_t site, other, chosen = NONE, partner = NONE
        cdef double change, least = INFINITY
        cdef bint free
        self.step += 1
        for site in range(self.sites):
            free, change = self.free_at[site] <= self.step, self.change[site]
            if change < least and (free or change < record):
                if self.open_count > 1 or not self.is_open[site]:
                    least, chosen, partner = change, site, NONE
            if not self.is_open[site]:
                continue
            self.find_overlap(site)
            for other in range(self.sites):
                change = self.change[site] + self.change[other] - self.overlap[other]
                if change < least and not self.is_open[other]:
                    if change < record or (free and self.free_at[other] <= self.step):
                        least, chosen, partner = change, site, other
        self.work += self.sites * (self.open_count + 2)
        if chosen != NONE:
            self.flip(chosen)
        if partner != NONE:
            self.flip(partner)

    cdef void find_overlap(self, Py_ssize_t site) noexcept nogil:
        """What each closed site would save the clients of `site` beyond its own `change`."""
        cdef Py_ssize_t rank, customer = self.first_client[site]
        cdef double *overlap = &self.overlap[0]
        cdef const int32_t *ranked
        cdef const double *service
        cdef double first, second
        for rank in range(self.sites):
            overlap[rank] = 0
        while customer != NONE:
            ranked, service = &self.ranked[customer, 0], &self.service[customer, 0]
            first = service[self.first_rank[customer]]
            second = service[self.second_rank[customer]]
            for rank in range(self.second_rank[customer]):
                overlap[ranked[rank]] += second - max(first, service[rank])
            customer = self.next_client[customer]

    cdef void flip(self, Py_ssize_t site) noexcept nogil:
        self.is_open[site] ^= 1
        self.open_count += 1 if self.is_open[site] else -1
        # The tenure must leave some sites on the same side free to move.
        cdef Py_ssize_t peers = self.open_count
        if not self.is_open[site]:
            peers = self.sites - self.open_count
        cdef Py_ssize_t longest = min(peers // 2 + 1, <Py_ssize_t> LONGEST_TENURE)
        self.free_at[site] = self.step + 2 + random_below(&self.state, longest)
