# Two instances, each with 2 agents and 3 jobs: costs, weights, capacities.
2
2 3   4 1 3  2 5 6   2 3 2  3 2 2   4 5
2 3   7 2 4  3 6 5   3 3 2  2 4 3   5 6
