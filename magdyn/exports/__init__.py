"""One state of a run as a file for another program.

Each format's module has a `write(snapshot, path, grid)`, and imports its own library.
"""
