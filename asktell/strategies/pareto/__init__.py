"""Several objectives: the method `pareto-de`, and the searches that `auto` combines with it."""
