"""What is asked of the operating system: files that are whole or absent, locks, and families of processes.

Each run may start a fresh interpreter that imports from here, so these modules import no numerical library.
"""
