"""What makes a run: a Python function, a program or a table. A campaign knows each only as a `Simulator`."""
