"""The time from entering a state of an environment to the first arrival."""

from .source import first_arrival_source as first_arrival_source
