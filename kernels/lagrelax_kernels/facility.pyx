"""The closed-form subproblem of uncapacitated facility location."""


cdef extern from "facility.h" nogil:
    int choose_site(
        const double *costs, const double *lower, const double *upper, Py_ssize_t customers,
        double *x,
    )


def open_sites(
    const double[::1] costs,  # in, like the next two
    const double[::1] lower,
    const double[::1] upper,
    Py_ssize_t customers,
    double[::1] x,  # out
):
    """Minimise over 0/1 points that serve only from open sites. False if the bounds allow none.

    Each site has one variable that opens it, then one for each customer.
    """
    cdef Py_ssize_t site, at
    cdef bint feasible = True
    if not len(costs) == len(lower) == len(upper) == len(x):
        raise ValueError("each array needs one entry for each variable")
    if customers < 0 or len(costs) % (customers + 1):
        raise ValueError("each site needs one variable more than there are customers")
    with nogil:
        for site in range(costs.shape[0] // (customers + 1)):
            at = site * (customers + 1)
            if not choose_site(&costs[at], &lower[at], &upper[at], customers, &x[at]):
                feasible = False
                break
    return feasible
