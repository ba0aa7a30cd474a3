"""From a plan to a result: centre, presolve, try solvers and scalings, and prove."""
