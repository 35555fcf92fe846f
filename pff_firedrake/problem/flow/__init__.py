"""A fluid that flows, in cracks and in pores. Its fields and terms are added through the `Model`, as a user's are."""

from .flow import Flow

__all__ = ["Flow"]
