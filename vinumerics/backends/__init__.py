"""The wrappers of outside solvers: daqp, HiGHS, Clarabel and those of cvxpy."""
