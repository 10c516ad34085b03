"""The heuristics of the implicit scheme. They set its speed, and no result beyond its tolerance.

Beside each are its name in `python -m tools.bench.heuristics`, and the *gain* that this measures:
the extra work without it, at equal error, on that row. One that gains under 5% has no place here.
"""

# fmt: off
# The step
#: The order falls if a backward difference is more than this fraction of the one before. It rises
#: if the next is less, but only once it has served for more than so many steps for each order.
SMOOTH = 0.6                             # order            3000%  dipolar-32
ORDER_WAIT = 1                           # wait                7%  viscous-32
#: The share of the formula of order 3 in an adaptive step of order 2.
THIRD_ORDER_SHARE = 0.5                  # third-order        22%  dipolar-32
#: The frame drifts if that leaves no more than this fraction of a step's change.
UNEXPLAINED = 0.7                        # drift             126%  wave-32

# Newton's method
#: Its tolerance may be up to this fraction of the step's, and GMRES aims at the second of that.
LOOSEST_NEWTON = 0.1                     # newton             49%  dipolar-32
AIM = 0.7                                # aim                 7%  viscous-32
#: GMRES leaves at least this share of the last mismatch, and at least the second of a residual.
MISMATCH_SHARE, TIGHTEST = 1.0, 1e-4     # forcing            37%  fixed-step
#: Its coarse grid is exact for products of so many factors, or the second beside the coupling.
COARSE_FACTORS = 2.25                    # coarse-grid        57%  chaos-28
BROAD_FACTORS = 2.5                      # broad-grid          6%  strong-40
#: The bound on what the inner shells of that grid lose of a field. A real field loses far less.
COARSE_NEGLECT = 0.1                     # inner-shells        9%  viscous-32
#: M is kept until an iteration for u_g leaves this fraction, and Anderson's method improves it.
SLOW = 0.25                              # kept-response      15%  reversing-48-changed
ANDERSON = True                          # anderson            7%  convective-48

# The blocks of the preconditioner
#: They serve while γ stays within this factor, and until the iterations beyond so many times their
#: fewest would have paid for new ones.
GAMMA_RANGE = 6.0                        # gamma-range         7%  reversing-48-changed
SLACK = 1.3                              # waste               8%  reversing-48-changed
#: They may leave out this share of the energy by order, keep so many, and likewise by degree.
NEGLECTED_ORDERS, MOST_ORDERS = 0.01, 5  # orders             51%  wave-32
NEGLECTED_DEGREES = 0.003                # degrees             8%  reversing-48-changed
#: A field is broad-band if those orders miss this share. It gets so many orders, and split blocks.
BROAD, BROAD_ORDERS = 0.1, 3             # broad-orders       14%  viscous-32
SPLITS_BROAD = True                      # broad-split        15%  convective-48
#: They also split if the two equatorial symmetries overlap by less than this.
SPLITTING_OVERLAP = 0.2                  # split               6%  wave-32
#: An order μ of B with less than this share takes a flow only to m − μ, which counts for m + μ too.
WEAK = 0.1                               # weak-orders        14%  chaos-32
#: Where GMRES has a coarse grid, their radial sums are exact for only so many factors.
TENSION_FACTORS = 2.25                   # few-radii           6%  convective-32
#: Above this degree they are factored in single precision, and kept in 16 bits.
DOUBLE_DEGREE = 24                       # single              8%  reversing-48-changed
#: Fewer rows than this are not worth a panel: its two products would cost more to call than to do.
SMALLEST_PANEL = 160                     # panels             21%  dipolar-32

# The coupling of the orders
#: A broad-band field has it if |B|² D²/γ is above this, with so many Rossby waves for each order.
STIFF, WAVES_PER_ORDER = 0.02, 5         # coupling           29%  dipolar-32
#: It is built again after so many attempted steps, and scaled by this power of the step's length.
COUPLING_STEPS = 12                      # renewed-coupling   29%  dipolar-32
COUPLING_POWER = 1                       # scaled-coupling     7%  viscous-32
# fmt: on
