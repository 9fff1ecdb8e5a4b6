"""A Gaussian process for many inputs, which looks for the simple structure that physical models tend to have.

With ten or twenty inputs a few hundred runs leave every point far from the others, so only structure can be learnt.
This process has four kinds, and priors that let each fade where the runs do not ask for it:

- few inputs matter: each has its own length, under a prior whose lengths grow with the number of inputs;
- an input acts through its logarithm, or mostly near one end: each is bent by a rising curve of its own;
- the response changes along a few directions, as in an active subspace: these are further coordinates;
- the inputs' effects add up: each has a short series of its own.

Langevin chains sample all of the parameters. The process serves twice: as a member of `auto`, and to choose the scale
of an output, as it can sample the poles of a transform together with the rest.
"""
