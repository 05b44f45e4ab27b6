"""The backward equation of customers who keep the service rate that they saw on arrival."""

from .collocation import GROUP, collocate
