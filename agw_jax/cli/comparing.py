"""The records that a scenario names, beside the traces of `agw-jax run`."""

from agw_jax.cli.fit_files import shared_arguments
from agw_jax.files.stored.toml_tables import Section
from agw_jax.inversion.misfit import Comparison, Misfit
from agw_jax.inversion.observations.observed import observe
from agw_jax.inversion.observations.records import in_windows
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import Signals


def compare(document: Section, scenario: Scenario, signals: Signals, tolerance: float | None) -> Comparison:
    """In the band and the windows of the [fit] table. A free delay stands at the mean of its prior."""
    given = shared_arguments(document, scenario)
    records = in_windows(in_windows(given["records"], given.get("window")), (0, scenario.time.duration))
    observations = observe(scenario, records, None, None, given.get("delays"))
    delays = {record.name: delay for record, delay in zip(records, observations.delays.usual, strict=True)}
    misfit = Misfit(scenario, observations.records, band=given.get("band"), delays=delays, tolerance=tolerance)
    # Traces that are too coarse to be read between their samples are solved again.
    return misfit.compare(signals if misfit._takes_signals else scenario)
