"""The record of every run, and of all that was decided. Whatever a campaign knows is derived from it.

`journal` keeps the `state` in step with the `file`. One `writer` appends to that; others post results to the `inbox`.
`folder` says where each is on the disk.
"""
