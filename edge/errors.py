"""The errors that a user can put right. The command line shows them as one line."""


class PrefailError(Exception):
    """Bad usage or input. The message names the place, the cause and the remedy."""


class ModelError(PrefailError):
    """A blob that no runtime accepts."""


class StateError(PrefailError):
    """Saved predictor state that is damaged or belongs to another model."""


class PageError(PrefailError):
    """A page that holds no reading."""


class NoDataError(PageError):
    """A sound page that holds none of a model's inputs."""


def require(condition: bool, cause: str) -> None:
    """Refuse a model that breaks an invariant of the specification."""
    if not condition:
        raise ModelError(f"the model is inconsistent: {cause}; train or copy it again")
