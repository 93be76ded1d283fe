"""The support vector machine with a radial kernel that the papers compare against."""

from ..base.learner import Fit, Learner, Task
from .settings import Settings


def fit(task: Task, settings: Settings) -> Fit:
    from .search import fit_machine  # scikit-learn is slow to import

    return fit_machine(task, settings)


PAPER = {"features": "level", "all_attributes": True, "most_features": 25, "most_vectors": 1000}
LEARNER = Learner("radial support vector machine", Settings, fit, {"paper": PAPER})
