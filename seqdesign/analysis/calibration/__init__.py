"""Which inputs explain the measurements? Bayes's rule, with emulators in place of the simulator.

`measurements` holds the data, `likelihood` compares them with the emulators, `tempering` samples any posterior,
`posterior` puts those together, and `answer` says what the samples mean. `problem` is the way in.
"""
