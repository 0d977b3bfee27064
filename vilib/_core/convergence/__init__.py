"""The stopping test of a run that was given no `tol`. Each question has a file of its own.

- `tolerances`: what must be met, and `accept`, the only place where that is decided.
- `measure`: how good is a point? It rests on `relative`, the residual that has no units.
- `candidates`: which points are worth measuring, besides the method's latest?
- `vetoes`: is there a reason to refuse a point that was accepted?
- `schedule`: is a measurement worth its cost now, and is the run still making progress?
- `judge`: asks these in turn, and logs the answers.
"""
