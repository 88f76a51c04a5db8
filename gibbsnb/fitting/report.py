"""Saying how an exact descent ended."""

from ..kernels import newton

_ADVICE = {
    "iteration limit": "Raise max_iterations.",
    "interrupted": "The model is the best one so far.",
    "stalled": "Lower prior_sd, or remove constraints that repeat others.",
}


def report(found: newton.Optimum) -> str:
    """Say how a descent ended."""
    if found.outcome == "converged":
        return f"The optimum was reached in {found.iterations} iterations."
    return (
        f"The fit did not converge ({found.outcome} after {found.iterations} iterations). "
        + _ADVICE[found.outcome]
    )
