"""Ejection chains for generalized assignment, with a changing penalty on each agent's overload.

With a price on each capacity, an assignment costs a constant, plus its pairs' losses, plus the
price of the capacity left idle. No term is negative, so a chain can be dropped once it stops
gaining.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from lagrelax_kernels.random_bits cimport random_below

cdef enum:
    LONGEST = 8
    WIDEST = 3
    # After this many jobs in a row with no gain, the penalties change.
    QUIET_JOBS = 40

cdef double NOISE = 1e-10
cdef double RISE = 0.4
cdef double HOPELESS = 1e9


cdef struct Link:
    double change
    Py_ssize_t job


cdef class ChainSearch:
    """Tables have a row for each job. `options` lists the agents that a job may move to.
    `unit` is a typical loss, and `penalties` are typical ones for a unit of overload.
    """

    cdef const double[:, ::1] losses, weights
    cdef const int32_t[:, ::1] options
    cdef const double[::1] capacities, prices, typical_penalties
    cdef double[::1] penalties, loads, rounding
    cdef int32_t[::1] agents, best_agents, accepted, places, counts
    cdef int32_t[:, ::1] members
    cdef uint8_t[::1] in_chain
    cdef Py_ssize_t chain[LONGEST]
    cdef Py_ssize_t best_chain[LONGEST]
    cdef Py_ssize_t best_length, last_agent, next_job, quiet_jobs
    cdef double best_change, relief, unit, accepted_cost
    cdef int64_t work
    cdef uint64_t state
    cdef readonly double best_cost

    def __init__(
        self, losses, weights, capacities, prices, penalties, options, start, unit, uint64_t seed
    ):
        jobs, agents = losses.shape
        if not (
            weights.shape == losses.shape
            and len(capacities) == len(prices) == len(penalties) == agents
            and len(options) == len(start) == jobs
            and options.size
            and 0 <= min(options.min(), start.min())
            and max(options.max(), start.max()) < agents
        ):
            raise ValueError("the tables must agree on the jobs and the agents")
        self.losses, self.weights, self.capacities = losses, weights, capacities
        self.prices, self.typical_penalties, self.penalties = prices, penalties, penalties.copy()
        self.options, self.unit, self.state, self.best_cost = options, unit, seed, INFINITY
        self.loads, self.rounding = np.zeros(agents), 1e-13 * np.abs(capacities)
        self.agents, self.best_agents, self.accepted, self.places = np.zeros((4, jobs), np.int32)
        self.accepted_cost = INFINITY
        self.counts = np.zeros(agents, dtype=np.int32)
        self.members = np.empty((agents, jobs), dtype=np.int32)
        self.in_chain = np.zeros(agents, dtype=np.uint8)
        for job in range(jobs):
            self.place(job, start[job])

    @property
    def best(self):
        """Each job's agent in the cheapest feasible assignment, once `best_cost` is finite."""
        return np.array(self.best_agents)

    def advance(self, int64_t work):
        """Search until about this many moves have been priced."""
        self.work = 0
        with nogil:
            while self.work < work:
                self.next_job = (self.next_job + 1) % self.agents.shape[0]
                self.quiet_jobs = 0 if self.improve(self.next_job) else self.quiet_jobs + 1
                if self.quiet_jobs >= min(self.agents.shape[0], QUIET_JOBS):
                    self.quiet_jobs = 0
                    self.adapt()

    cdef inline double chance(self) noexcept nogil:
        return random_below(&self.state, 1 << 20) / <double> (1 << 20)

    cdef inline double charge(self, Py_ssize_t agent, double added) noexcept nogil:
        cdef double excess = self.loads[agent] + added - self.capacities[agent]
        return max(excess * self.penalties[agent], -excess * self.prices[agent])

    cdef void place(self, Py_ssize_t job, Py_ssize_t agent) noexcept nogil:
        self.agents[job], self.places[job] = agent, self.counts[agent]
        self.members[agent, self.counts[agent]] = job
        self.counts[agent] += 1
        self.loads[agent] += self.weights[job, agent]

    cdef void move(self, Py_ssize_t job, Py_ssize_t agent) noexcept nogil:
        cdef Py_ssize_t old = self.agents[job], last = self.members[old, self.counts[old] - 1]
        self.members[old, self.places[job]] = last
        self.places[last] = self.places[job]
        self.counts[old] -= 1
        self.loads[old] -= self.weights[job, old]
        self.place(job, agent)

    cdef void adapt(self) noexcept nogil:
        """Raise the penalties of overloaded agents. If there are none, begin the next descent."""
        cdef Py_ssize_t agent
        cdef bint feasible = True
        cdef double level
        for agent in range(self.loads.shape[0]):
            if self.is_overloaded(agent):
                feasible = False
                self.penalties[agent] *= 1 + RISE * self.chance()
                if self.penalties[agent] > HOPELESS * self.typical_penalties[agent]:
                    self.penalties[agent] = self.typical_penalties[agent]
                    self.kick()
        self.work += self.loads.shape[0]
        if feasible:
            self.accept_or_return()
            level = 0.05 + 0.3 * self.chance()
            for agent in range(self.loads.shape[0]):
                self.penalties[agent] = level * self.typical_penalties[agent]
            self.kick()

    cdef inline bint is_overloaded(self, Py_ssize_t agent) noexcept nogil:
        return self.loads[agent] > self.capacities[agent] + self.rounding[agent]

    cdef void kick(self) noexcept nogil:
        cdef Py_ssize_t job = random_below(&self.state, self.agents.shape[0])
        self.move(job, self.options[job, random_below(&self.state, self.options.shape[1])])

    cdef double feasible_cost(self) noexcept nogil:
        cdef Py_ssize_t agent, job
        cdef double cost = 0
        # Summing the loads anew keeps rounding from piling up.
        self.loads[:] = 0
        for job in range(self.agents.shape[0]):
            cost += self.losses[job, self.agents[job]]
            self.loads[self.agents[job]] += self.weights[job, self.agents[job]]
        self.work += self.agents.shape[0]
        for agent in range(self.loads.shape[0]):
            if self.is_overloaded(agent):
                return INFINITY
            cost += self.prices[agent] * (self.capacities[agent] - self.loads[agent])
        return cost

    cdef void accept_or_return(self) noexcept nogil:
        """Go back to the last accepted assignment, unless this one is hardly worse."""
        cdef Py_ssize_t job
        cdef double cost = self.feasible_cost()
        if cost < self.best_cost - NOISE * self.unit:
            self.best_cost = cost
            for job in range(self.agents.shape[0]):
                self.best_agents[job] = self.agents[job]
        if cost <= self.accepted_cost + self.unit * self.chance():
            self.accepted_cost = cost
            for job in range(self.agents.shape[0]):
                self.accepted[job] = self.agents[job]
        else:
            for job in range(self.agents.shape[0]):
                if self.accepted[job] != self.agents[job]:
                    self.move(job, self.accepted[job])

    cdef bint improve(self, Py_ssize_t job) noexcept nogil:
        """Carry out the best chain found that begins by moving `job`, if it gains."""
        cdef Py_ssize_t at, home = self.agents[job]
        cdef double now = self.losses[job, home] + self.charge(home, 0)
        self.relief = self.charge(home, -self.weights[job, home]) - now
        self.best_change, self.best_length = -NOISE * (self.unit + now), 0
        self.extend(0, job, 0)
        for at in range(self.best_length - 1):
            self.move(self.best_chain[at], self.agents[self.best_chain[at + 1]])
        if self.best_length:
            self.move(self.best_chain[self.best_length - 1], self.last_agent)
        return self.best_length > 0

    cdef inline void consider(
        self, double change, Py_ssize_t length, Py_ssize_t agent
    ) noexcept nogil:
        cdef Py_ssize_t at
        if change < self.best_change:
            self.best_change, self.best_length, self.last_agent = change, length, agent
            for at in range(length):
                self.best_chain[at] = self.chain[at]

    cdef void extend(self, Py_ssize_t depth, Py_ssize_t job, double change) noexcept nogil:
        """`job` has lost its place, and the agents between the first and it have `change`."""
        cdef Link links[WIDEST]
        cdef Py_ssize_t at, rank, agent, other, slot, home, first
        cdef Py_ssize_t width = WIDEST if depth == 0 else 1
        cdef double base, weight, linked, closed, closing_base, freed
        self.chain[depth] = job
        first = self.chain[0]
        home = self.agents[first]
        freed = self.weights[first, home]
        closing_base = -self.losses[first, home] - self.charge(home, 0)
        self.in_chain[self.agents[job]] = True
        for slot in range(width):
            links[slot].change, links[slot].job = -closing_base, -1
        for rank in range(self.options.shape[1]):
            agent = self.options[job, rank]
            if self.in_chain[agent]:
                continue
            weight = self.weights[job, agent]
            base = change + self.losses[job, agent] - self.charge(agent, 0)
            self.consider(base + self.charge(agent, weight) + self.relief, depth + 1, agent)
            self.work += 4 + self.counts[agent]
            for at in range(self.counts[agent]):
                other = self.members[agent, at]
                linked = base - self.losses[other, agent]
                linked += self.charge(agent, weight - self.weights[other, agent])
                if linked + closing_base >= 0:
                    continue
                closed = linked + closing_base + self.losses[other, home]
                closed += self.charge(home, self.weights[other, home] - freed)
                self.chain[depth + 1] = other
                self.consider(closed, depth + 2, home)
                slot = width - 1
                if linked < links[slot].change:
                    while slot and linked < links[slot - 1].change:
                        links[slot] = links[slot - 1]
                        slot -= 1
                    links[slot].change, links[slot].job = linked, other
        self.work += 10
        for slot in range(width if depth + 2 < LONGEST else 0):
            if links[slot].job >= 0:
                self.extend(depth + 1, links[slot].job, links[slot].change)
        self.in_chain[self.agents[job]] = False
