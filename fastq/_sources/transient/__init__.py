"""One or several queues in a Markov environment, at given times or in the long run, in both service models."""

from .joint import JointSource, SingleQueue
from .source import joint_source_at_times, markovian_arrival_source, stationary_joint_source, transient_source

__all__ = [
    "JointSource",
    "SingleQueue",
    "joint_source_at_times",
    "markovian_arrival_source",
    "stationary_joint_source",
    "transient_source",
]
