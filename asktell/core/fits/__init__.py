"""The standard errors of a least-squares fit.

`probing` adds finite-difference points to a run. All else is a function of the recorded results:
`differences` finds those points in the record and estimates the Jacobian, `tangents` keeps them on
the active `keep_feasible` constraints, `linearised` turns the Jacobian into a covariance, and
`covariance` puts that into a result.
"""
