"""The five papers on hybrid simplex and genetic algorithms: a file or a folder for each."""
