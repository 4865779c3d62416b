"""The numbers that steer the search. None of them can make a certificate wrong.

*Room* is the logarithm of the factor by which the weights on the links' errors could shrink before
Q stops being definite. A stage keeps a distance from the boundary: its *width* in room, and its
*stride* in what it raises.
"""

from dataclasses import dataclass, replace


@dataclass
class Steps:
    """How the stages are solved with one kind of step.

    Attributes
    ----------
    order, spacing
        The barrier is this difference of -log det in the slack, in steps of ``spacing`` widths.
        Without a Hessian, steps need the steeper second difference to see the boundary coming.
    boost, growth
        The first pull, in those that natural multipliers balance; and its most growth by stage.
    linear
        Steps follow straight lines, on which the Hessian is exact, and not the logarithms.
    proximity
        The strides that it costs to change a weight by a factor e. Weights that matter less stay.
    damping, interior
        A weight's logarithm gets ``damping`` times its slope as curvature. The barrier that keeps
        weights positive costs at most ``interior`` strides.
    stalled, most
        A stage ends when its steps promise less than ``stalled`` strides, or after ``most`` steps.
    patience
        On a single claim they must promise so many times less, as an early rest can be a refusal.
    aim
        The search ends when this share of the tolerance seems left. The estimate is generous where
        many modes are critical, and Newton's last stage is cheap.
    probes
        Before a proof of dynamic multipliers, the gaps between nodes are halved so many times.
    watched
        A stage keeps every node with this little room, however narrow it is.
    refresh
        The least steps between two Hessians.
    """

    order: int
    spacing: float
    boost: float
    growth: float
    linear: bool
    proximity: float
    damping: float
    interior: float
    stalled: float
    most: int
    patience: float
    aim: float
    probes: int
    watched: float
    refresh: int


NEWTON = Steps(
    order=1, spacing=3.0, boost=1.0, growth=20.0, linear=True, proximity=0.02, damping=1.0,
    interior=1.0, stalled=0.1, most=25, patience=1.0, aim=0.25, probes=5, watched=0.0, refresh=1,
)  # fmt: skip
LBFGS = Steps(
    order=2, spacing=0.1, boost=3.0, growth=12.0, linear=False, proximity=0.002, damping=1.5,
    interior=0.3, stalled=0.3, most=100, patience=6.0, aim=1.0, probes=3, watched=0.125, refresh=2,
)  # fmt: skip
LBFGS_BY_NODE = replace(
    LBFGS, damping=3.0, interior=1.0, stalled=0.1, patience=2.0, watched=0.0, refresh=4
)
"""For independent frequencies. No step harms a node that is left out. But the room may hardly
depend on the level until a minor family has grown, and such a plateau must not pass for a rest."""

# Steps
MEMORY, WINDOW = 6, 5
"""L-BFGS remembers so many steps, and judges its progress by so many."""
SCALES = 0.03, 4.0
"""The least and the most that it multiplies its preconditioner by."""
REGION = 500
"""The clusters in one of its regions. Too small a region would cut through the critical modes."""
REFRESH = 20
"""The most steps between two of its preconditioners."""
LAST_STEP = 4.0
"""What is raised moves by about so many strides in a step."""
STEEPEST = 3.0
"""No step may end where the boundary pushes back harder than the pull by this many times."""
RESTRAINED = 5.0
"""Signed variables are kept small, at a cost of at most this times the proximity, in tolerances."""

# Stages
FIRST_WIDTH = 0.1
"""The widest stage. Wider ones would count nearly every mode as critical."""
LONGEST_STRIDE, LONGEST_RISE = 0.5, 1.0
"""Limits in the level: where the room hardly depends on it, and for dynamic multipliers."""
LEAST_STRIDE = 1e-3
"""In tolerances. A search that needs narrower stages has jammed."""
FINEST_STRIDE = 0.2
"""No pull is meant to leave a stride below this share of what the search aims to leave."""
CRAWL, SLOW = 30.0, 3.0
"""A stage is too narrow if it has to cover so many strides, or runs out of steps after so many."""
NEAR, AMPLE_ROOM = 15.0, 0.25
"""A frequency with so many widths more room than the worst, or with so much, is left alone."""
FAR = -1.0
"""Multipliers with less room are far outside."""
SPARE = 0.15
"""A proof is this many tolerances below the boundary, where it needs far fewer intervals."""
SEARCH_PER_PROOF = 3.0
"""A proof on the way waits until the search has done so many times the work of the last one."""
MOST_STAGES = 80, 12
"""The second is for small problems with independent frequencies: about what a bisection costs."""
MOST_RETRIES, MOST_NODES = 3, 3000

# Natural multipliers and the slack
MINOR, SMALL = 0.05, 10.0
"""The families that are not primary start with this weight in all; so many times that is small."""
PENALTY, PLENTY = 10.0, 1e3
"""The least weight of a signal that is zero in the real network; and so many times more."""
SLACK_OF_MINORS, SLACK_OF_PARTS = 0.1, 0.05
"""The slack's shares of constant families that are not primary, and of a part's other signals."""

# Evaluators. Work is counted in products for one frequency.
NEWTON_WORK = 3e5
"""Beyond this, many cheap steps beat a few with the exact Hessian."""
COUPLED_WORK = 2e5
"""Beyond this, matrices over several wires would cost far more time than they gain margin."""
WORTH_A_WORKER = 1e6
"""Less work than this, over all frequencies, is not worth splitting."""
DEAR_PROOF = 1000
"""Where a factorisation of Q takes so many evaluations, a proof takes longer than the search."""
ROUNDING_ALLOWANCE, TRACE_ERROR = 1e-14, 1e-3
"""What Q's diagonal is raised by, relatively; and the rounding that a nodal matrix may show."""
FILL_PER_WIRE, FULL_FILL, MOST_FILL = 30, 1e5, 6e7
"""A nodal matrix keeps all its fill up to either of the first two, and never more than the last."""
FILL_SAVING = 5.0
"""Leaving fill out costs steps, so it must at first save this factor in each."""
FILL_GROWTH = 1.8
"""Each pattern has so many times the updates of the last, so that few stages are lost to them."""
WEAK_FILL, FILL_REFINING, FILL_LOSS = 1e-3, 4.0, 0.2
"""Weaker fill is left out at first. So many times less is when it costs this share of the gap."""
DEARER, DEAR_WORK = 3.0, 1.5e7
"""Finer forms are dear if they take so many times the work, and so much."""
NOT_WORTH_FILL = 3.0
"""A gap of so many tolerances is not worth dear forms."""
HANDICAP, HANDICAP_WIDTH = 1.5, 0.02
"""They leave out fill too, so a handicap is this times the error that they show, to this width."""

# Filtered shapes
LEAST_ENRICHMENT = 0.005
"""Shapes are added until one raises the level by less than this, or than the tolerance."""
ROUGH = 0.02
"""The tolerance of a search that only gives a fit its start."""
FEW_LINKS = 3
"""Up to so many get two shapes at once. Among more, others usually stand in for an odd one."""
MOST_SHAPES = 4
"""For each storage. Each adds a weight to every link, and four terms to its form."""
SHAPE_STRICTNESS = 2e-5
"""A shape is fitted to hold by this much times the root of the number of links. The checker's
intervals shrink with the root of that, and each costs more in a larger network."""
STRICTER = 10.0
"""So many times more beside dynamic variables, with which they shrink as the strictness does."""
LONGER_PROOF, LONG_PROOF = 5, 3000
"""A proof with shapes may have so many times the intervals of one without, and so many more."""
SHAPE_TRIALS = 40
"""The most semidefinite programs for one shape."""
SHAPE_WORK = 3e5
"""A fit looks at as many frequencies as this many operations factorise, from 32 to 400."""
SHAPE_FLOPS = 5e9
"""No shape is fitted if one factorisation takes more, as a fit needs thousands."""
