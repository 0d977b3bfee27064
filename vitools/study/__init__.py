"""Fair comparisons: run methods on problems to one certified accuracy, and report the result.

This package needs the ``study`` extra: pandas, matplotlib and cloudpickle.
"""

try:
    from .figures import performance_profile, plot_convergence, plot_profile
    from .runs import PerProblem
    from .store import load
    from .sweep import compare
    from .tables import summary, to_csv, to_latex, to_markdown
except ImportError as error:
    raise ImportError(
        'vitools.study needs the study extra: run pip install ".[study]" in a clone of the project'
    ) from error

__all__ = [
    "PerProblem",
    "compare",
    "load",
    "performance_profile",
    "plot_convergence",
    "plot_profile",
    "summary",
    "to_csv",
    "to_latex",
    "to_markdown",
]
