"""The one wrapper of each outside solver: daqp, HiGHS, Clarabel and those of cvxpy."""
