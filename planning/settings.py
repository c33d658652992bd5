"""The planner's tuning, with the reason for each value. None affects a proof.

Work is counted in states of a search, of which a core does some 250,000 a second.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class LoopSettings:
    # A turn is long enough to show a gain, and short enough to be shared out finely.
    turn: float = 3000
    # An operator that gains nothing keeps this much of the best one's share, since a
    # change made by another may give it an opening.
    least_share: float = 0.25
    # An operator is at first taken to have closed this much of a gap of up to 10%.
    credit: float = 0.2
    # About what the default time limit allows.
    horizon: float = 1e7
    # An operator's rate of gain is taken over about so many of its turns.
    memory: float = 40
    # A smaller gain, as a share of the objective, is not worth waiting for; nor is a
    # smaller gap, unless a proof is in reach.
    least_gain: float = 2e-4
    small_gap: float = 5e-4
    # The work without a gain that makes a stall: a few moves for each chain, for
    # a gap of `usual_gap`. It grows with the gap, within `patience_range` times.
    patience_a_chain: float = 4000
    least_patience: float = 10_000
    most_patience: float = 1_000_000
    # A tiny model has few plans to try, however wide its gap.
    patience_a_variable: float = 200
    # Some operators take long turns, and one in vain says little.
    least_turns: int = 5
    usual_gap: float = 0.002
    patience_range: tuple[float, float] = (0.25, 8.0)
    # Importing a solver takes about this much, so the search has it first.
    solver_wait: float = 25_000


@dataclass(frozen=True)
class WeightSettings:
    """Each scales an operator's least share and its patience; the usual is 1."""

    # Choosing sites and smoothing show no gain for long, and then gain most.
    sites: float = 4.0
    smoothing: float = 4.0
    # Small moves gain at once or not at all, and those picked blindly seldom do.
    each_chain: float = 0.5
    thin_instance: float = 0.4
    other_moves: float = 0.15
    # Among equals the sites are nearly fixed, so they get little, and only after
    # about one move for each chain.
    tied_sites: float = 0.25
    tied_sites_wait_a_chain: float = 500


@dataclass(frozen=True)
class TimeSettings:
    # Kept back for starting Python and for checking and saving the plan: a fixed time,
    # one for each chain, and a share.
    finish_s: float = 0.5
    finish_s_a_chain: float = 1e-3
    finish_share: float = 0.005
    # Kept back for ties, which get work for each second of the limit: some 5% of it.
    ties_share: float = 0.03
    tie_work_a_second: float = 15_000
    # A tiny model may take this share of the limit to break them exactly.
    tie_ilp_share: float = 0.05
    # Where bandwidth has a price, a tie in cost is a coincidence and gets less.
    priced_ties: float = 0.2
    # Tidying a small plan takes milliseconds, and may run this far past the limit.
    polish_grace_s: float = 0.15
    # A reason is worth a short wait, and no more.
    most_explaining_s: float = 15.0
    # What proofs about single chains may take, so that the search has the rest.
    alone_share: float = 0.4


@dataclass(frozen=True)
class EmbeddingSettings:
    # Branches of a conflict-based search: most chains need under ten, and past a few
    # dozen a better embedding is rare. A proof may need hundreds.
    quick_branches: int = 8
    branches: int = 12
    thorough_branches: int = 30
    proving_branches: int = 600
    # Choices of hosts that one search tells apart. All of them would be too many.
    host_choices: int = 30
    # Repeats of a search whose answer did not fit; later ones seldom do.
    retries: int = 4
    # Each further primary that is tried stands for so many branches.
    branches_a_primary: int = 3
    # A shared backup pays this part of the price even where the reserve covers it,
    # since it leaves less of that reserve for others.
    shared_floor: float = 0.08
    # A site that is further off than so many with room is seldom the cheapest.
    nearest_sites: int = 12
    # The table of distances grows with the square of the nodes.
    most_nodes: int = 4000


@dataclass(frozen=True)
class PackingSettings:
    """Prices are in typical link delays."""

    # A new node outweighs every detour, and a new instance not even one link.
    node: float = 300.0
    instance: float = 0.5
    # A backup with nothing reserved should still find an instance, at a long detour.
    no_standby: float = 20.0
    # A link takes bandwidth however short it is, and a full one is worth a long detour.
    link: float = 0.5
    congestion: float = 12.0
    # Link prices are renewed once one has changed by this share of its range.
    renewal: float = 0.1
    # Chains that are placed again at random prices find other places.
    noise: tuple[float, ...] = (0.0, 2.0, 6.0)
    # Moves without progress before packing returns to its best plan and tightens anew.
    patience: int = 40


@dataclass(frozen=True)
class SiteSettings:
    # Up to so many sets, and floors to read for them, listing beats branching.
    most_sets: int = 20_000
    most_lookups: float = 1e8
    # A set is raised this far past the next, or the two would leapfrog chain by chain.
    overshoot: float = 0.003
    # Local search and splitting take turns until a set stands, which takes a few.
    descents: int = 12
    # Swapping one site at a time cannot undo a change of two.
    kick: int = 2
    # What a shared backup is taken to reserve when sites are chosen for a plan.
    shared_guess: float = 0.5
    # Conflict trees need a handful of leaves a chain, and stop at these limits.
    most_leaves_a_form: int = 300
    most_bytes: float = 200e6
    # Leaves are searched in batches that fit the processor's cache.
    batch: int = 512


@dataclass(frozen=True)
class LagrangianSettings:
    # Between two surveys of all leaves, some steps look at each chain's best few.
    steps: int = 10
    leaves: int = 4
    splits: int = 2
    # First step size, last step size and surveys. A child starts warm, so needs fewer.
    root: tuple[float, float, int] = (0.6, 0.02, 25)
    child: tuple[float, float, int] = (0.2, 0.02, 6)
    # Every chain gets back this share of each price, so that none is stuck at nothing.
    restart: float = 0.02
    least_share: float = 1e-3
    # The price of a site that is seldom open must gather on the few chains that need
    # it, which takes larger steps.
    idle_speed: float = 4.0
    # An ascent that closes this much of a node's gap is repeated before it branches.
    worth_repeating: float = 0.1
    # The price of a resource moves slowly, since all chains react to it at once.
    resource_step: float = 0.05
    # A site that is open for less, or for all but less, is not in doubt.
    doubt: float = 0.05


@dataclass(frozen=True)
class ColumnSettings:
    # The duals settle in about ten rounds, and stop when they could gain no more.
    rounds: int = 25
    close_enough: float = 3e-4
    # An overload is allowed, at so many times the dearest arc's price. The price rises
    # in these steps while one remains, since wild duals find useless columns.
    overload_prices: tuple[float, ...] = (1, 3, 10, 40, 200)
    # Each set of duals keeps a table of its own.
    most_tables: int = 12


@dataclass(frozen=True)
class SharedSettings:
    # Failure prices settle in about so many turns.
    turns: int = 64
    # Of the lowest sets, so many and so near, those of one size are tuned at once.
    batch: int = 80
    overshoot: float = 1.03
    # The bound by hosts holds all distances for each site; that by links lists paths.
    most_nodes: int = 120
    most_lookups: int = 8_000_000
    paths: tuple[int, int] = (10, 200)
    # Most turns look at a span's best few primaries, with a survey now and then.
    in_play: int = 4
    turns_between_surveys: int = 16
    # Numbers of sites that differ by less than this share have one search.
    size_step: float = 0.15
    # The softness of the first and last pass, as a share of the mean reserve.
    softness: tuple[float, float] = (0.08, 0.015)
    # It cools several times, each more slowly, so that an early end finds a cold plan.
    passes: tuple[int, ...] = (8, 24)
    # Checking a plan takes as long as a few moves, and a pass may be cut short.
    moves_an_offer: int = 150
    # A plan that is this far behind after one pass may yet end ahead.
    doubt: float = 0.008


@dataclass(frozen=True)
class NeighbourhoodSettings:
    # Larger moves cost more than they find: the chains that one takes out, and those
    # looked at to find them.
    most_chains: int = 8
    most_residents: int = 20
    sample: int = 150
    # Annealing suits so many pools of instances, and nodes. One cooling makes some
    # moves for each pair of those, and its best few layouts are routed.
    most_pools: int = 80
    most_nodes_laid_out: int = 200
    moves_a_choice: int = 8
    layouts: int = 12
    # Tidying costs about as much as building the plan, so large plans skip it.
    most_chains_tidied: int = 600


@dataclass(frozen=True)
class BalanceSettings:
    # With fewer chains, packing and the exact solvers do as well.
    fewest_chains: int = 40
    # A link at the peak is this much dearer than an empty one, on so steep a curve.
    peak_price: float = 30.0
    steepness: float = 8.0
    # New prices need new distances, so they come after this share of all traffic.
    renewal: float = 0.01
    # The peak is lowered by these shares of itself, from the first to the last.
    first_step: float = 0.04
    last_step: float = 1e-3


@dataclass(frozen=True)
class LevelSettings:
    # Branches for each form before a target is given up.
    branches: int = 400
    # The search for the best figure stops within this share of its downtime, which is
    # as much as its three printed digits show.
    step: float = 1e-3


@dataclass(frozen=True)
class MendSettings:
    # Under `load`, a chain tries to stay within these multiples of the peak, in turn.
    peak_steps: tuple[float, ...] = (1.0, 1.03, 1.1, 1.3, 2.0, float("inf"))
    # Tries at making room for one chain, for each number of chains that they disturb.
    tries: int = 60
    most_disturbed: int = 6
    # Few chains are free to move, so the objective and its bound get little work.
    work_a_chain: float = 6000
    most_work: float = 600_000
    # A small model may take this share of the time, to prove the moves the fewest.
    exact_share: float = 0.5
    # Choosing whom to evict, or planning afresh, must leave time to place the chains.
    evicting_share: float = 0.3
    afresh_share: float = 0.7


@dataclass(frozen=True)
class ExactSettings:
    # Variables of the full model: a proof is tried for up to the first, is quick up to
    # the second, and takes a moment up to the third. One chain may have the last.
    most_variables: int = 60_000
    small: int = 8000
    tiny: int = 400
    most_variables_probed: int = 20_000
    # What is left of a gap this small is the packing of instances, which a large model
    # never proves and a small one soon or never. So it gets a small share of the time.
    close_gap: float = 0.01
    close_share: float = 0.08
    # One ILP for each set of sites pays while they are few, at so much work a variable.
    most_sets: int = 100
    work_a_variable: float = 30
    # The share of the time left that one set may take, and each half of relax and fix.
    set_share: float = 0.25
    relax_share: float = 0.4
    # Bandwidth's part in an objective that it is only to steer.
    tie_weight: float = 0.01
    # CP-SAT's first effort, in its own units, and the work that one unit is worth.
    first_effort: float = 0.3
    work_an_effort: float = 250_000
    # A question about a few chains gets one try, which settles nearly all.
    probing_effort: float = 1.0


LOOP, WEIGHTS, TIME = LoopSettings(), WeightSettings(), TimeSettings()
EMBEDDING, PACKING = EmbeddingSettings(), PackingSettings()
SITES, LAGRANGIAN = SiteSettings(), LagrangianSettings()
COLUMNS, SHARED = ColumnSettings(), SharedSettings()
NEIGHBOURHOOD, BALANCE = NeighbourhoodSettings(), BalanceSettings()
LEVELS, MEND, EXACT = LevelSettings(), MendSettings(), ExactSettings()
