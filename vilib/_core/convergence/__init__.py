"""The stopping test of a run that was given no `tol`. Each question has a file of its own.

=============  ======================================================================
`tolerances`   What must be met, and `accept`, the only place where that is decided.
`measure`      How good is a point? It rests on `relative`, the residual without units.
`candidates`   Which points are worth measuring, besides the method's latest?
`vetoes`       Is there a reason to refuse a point that was accepted?
`schedule`     Is a measurement worth its cost now? Is the run still making progress?
`judge`        Asks these in turn, and logs the answers.
=============  ======================================================================
"""
