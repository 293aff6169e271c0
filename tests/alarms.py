"""Collect the warnings of a call."""

import warnings


def alarms(run, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(*arguments, **options)
    return [str(warning.message) for warning in caught]
