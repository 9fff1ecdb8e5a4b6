"""The probability that an output lies beyond a threshold, however small, from an emulator.

Plain Monte Carlo would need a billion predictions for a probability of 1e-7. So the inputs are written as independent
standard normals (`normals`), the regions that may lie beyond the threshold are found (`regions`), and a mixture of
normals that covers them (`proposal`) is sampled with weights (`survey`). Joint draws of the emulator at those points
give the probability and its interval (`probability`).
"""
