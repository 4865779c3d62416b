"""The built-in kinds of link that act on each value alone."""

from netiqc.uncertainty.constant_gain import ConstantGain
from netiqc.uncertainty.quantizer import Quantizer
from netiqc.uncertainty.sector import Sector
from netiqc.uncertainty.slope import Slope
from netiqc.uncertainty.varying_gain import VaryingGain

FIXED = (ConstantGain, Slope, Quantizer)
"""They do not change in time, so they keep a held signal held."""
VARYING = (VaryingGain, Sector)
