"""The default method: a portfolio of searches, called members, that take turns with the budget.

`options` picks the portfolio for the kind of problem. For one objective without noise, `portfolio`
hands out the points, `policy` decides whose turn is next from the run's `statistics`, and `members`
starts that member's search. Most turns on a small budget go to `SurrogateSearch`, in the package
`surrogate`. It shares its points between a Gaussian process of the whole run and local ones.
"""
