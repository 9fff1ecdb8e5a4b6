"""A fitted model's mean as plain arithmetic on vectors: the one form behind gradients, exports and the profiler.

Every part of a model has a method `formula`, which does to an `Expression` what its fast code does to an array of
points. The operations are recorded, not carried out. `evaluation` then runs the record or differentiates it,
and `emulators.export` writes it out in another language.

    formula = trace(lambda x: np.exp(-distances(x, sites.T)) @ weights, width)
    values, slopes = linearise(formula, points)
"""
