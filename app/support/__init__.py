"""What every other folder may use: typed numbers and files, limits, assets, colours and the log of faults."""
