"""The models, one to a module or package, each of which opens with its method.

`stationary` is the shortest, and the one to read first. `auto`, the default, combines several of the others.
"""
