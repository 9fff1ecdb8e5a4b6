"""Writing a model's mean to one file that needs nothing of this package.

`portable` makes the model's formula small enough, and measures how far it then is from `predict`. A writer for each
language spells it out, under a `header` that says what it is.

    model.export("drag.c")
"""
