"""The SDP engine: the paper's KYP inequalities. CVXPY is imported only when one is solved."""

from netiqc.search.sdp.engine import SdpEngine

__all__ = ["SdpEngine"]
