"""Compile a Pyomo model to arrays, and solve it.

`compiler` and `expressions` turn the model into a `MilpProblem`. `lexicographic.Solver` is the entry point. It solves
the ranked objectives one after the other, each by `branch_and_bound` on the LP `relaxation`, then breaks `ties`, and
computes the marginal prices in `duals`.

Consecutive windows are nearly the same, and their relaxations are nearly integer. This search starts from the last
window's basis and branches only where it must, which is 2 to 16 times faster on such windows than HiGHS's own
branch and cut. Hard windows are passed on to HiGHS.
"""
