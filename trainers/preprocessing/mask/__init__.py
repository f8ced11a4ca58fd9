"""What surrounds every model first and last: outliers, steady trends, ended sales and bounds."""

from trainers.preprocessing.constraints import bounds, constrain
from trainers.preprocessing.mask.screening import Screening, screen

__all__ = ["Screening", "bounds", "constrain", "screen"]
