"""Decide which MEC hosts get the UPFs of each request.

Importing this package loads neither NumPy nor HiGHS, and `best` needs neither.
"""

from placement.assessment import assess
from placement.checker import check
from placement.draft import Draft
from placement.model import (
    RESOURCES,
    Cell,
    Cloud,
    Duct,
    Host,
    Link,
    PlacementError,
    Problem,
    Request,
    Zone,
)
from placement.parts import any_path_up
from placement.paths import paths_of
from placement.placers import ALGORITHMS
from placement.reliability import availability, cloud_availability, replica_count
from placement.result import Guarantee, Move, Placement, Violation
from placement.solve import place
from placement.workload import FUNCTIONS, generate

__all__ = [
    "ALGORITHMS",
    "FUNCTIONS",
    "RESOURCES",
    "Cell",
    "Cloud",
    "Draft",
    "Duct",
    "Guarantee",
    "Host",
    "Link",
    "Move",
    "Placement",
    "PlacementError",
    "Problem",
    "Request",
    "Violation",
    "Zone",
    "any_path_up",
    "assess",
    "availability",
    "check",
    "cloud_availability",
    "generate",
    "paths_of",
    "place",
    "replica_count",
]
