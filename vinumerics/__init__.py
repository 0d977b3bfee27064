"""The numerical methods under `vilib`: arrays in, arrays out.

Nothing here knows of problems, sets or runs, and none of it is a public interface.
"""
