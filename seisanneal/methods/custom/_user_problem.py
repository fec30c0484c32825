"""A user's problem: an object, a function with bounds, or either by name in a file or module."""

import inspect
from typing import Any

from seisanneal.ensemble._problem import Problem
from seisanneal.messages._errors import InputError
from seisanneal.methods.custom._function import bounded_function
from seisanneal.methods.custom._settings import AnnealSettings
from seisanneal.runs._code_input import imported


def user_problem(given: Any, settings: AnnealSettings) -> Problem:
    """A class, or a function without bounds, makes the problem from `parameters`."""
    problem = imported(given) if isinstance(given, str) else given
    parameters = settings.parameters
    if settings.bounds is not None:
        if isinstance(problem, Problem) or not callable(problem) or parameters:
            raise InputError("`bounds` go with a function of one array, and no `parameters`.")
        return bounded_function(problem, settings)
    if isinstance(problem, Problem) and parameters:
        raise InputError("`parameters` go with a class or a function that makes a Problem.")
    if not isinstance(problem, Problem):
        try:
            inspect.signature(problem).bind(**parameters)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"A problem is a Problem, a function with `bounds`, or something that makes a "
                f"Problem from `parameters`. This is none of them: {error}."
            ) from None
        problem = problem(**parameters)
    if not isinstance(problem, Problem):
        raise InputError(f"The problem must be a Problem, not a {type(problem).__name__}.")
    return problem
