"""The loop that closes the circle: choose, run, record, fit, and ask the goal whether to go on.

`campaign` is what users call, and `loop` is one call of `run`. The rest make the records that those two write.
"""
