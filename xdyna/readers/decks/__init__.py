"""Other solvers' input files. What their readers share is here, and each has a folder."""
