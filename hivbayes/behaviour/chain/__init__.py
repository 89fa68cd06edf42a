"""The chance of each answer's chain of intervals, with its gradient, as one compiled operation.

Written out in PyTensor, the same sums take minutes to compile. A change to any file here recompiles them.
"""

from hivbayes.behaviour.chain.op import Chain
from hivbayes.behaviour.chain.tails import tail_table

__all__ = ["Chain", "tail_table"]
