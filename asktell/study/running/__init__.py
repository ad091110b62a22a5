"""Running a study's simulator: for one evaluation, for `asktell check`, and for a whole run."""
