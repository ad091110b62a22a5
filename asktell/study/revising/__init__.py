"""`asktell revise`: putting the results of a run to its edited study."""
