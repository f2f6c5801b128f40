"""Every value that trades the search's time against its result. None of them bears on whether a plan or a bound holds.

Tolerances that decide what counts as a solution are not tuning: they are in `operate/check.py` and `backend/highs.py`.
"""

# --- Linear programs

# Columns in one HiGHS instance. Simplex time grows faster than size, and each instance has a fixed cost.
LP_PART_COLUMNS = 6000
# Angles and flows from which an LP works with distribution factors. Below it, factorising costs more than it saves.
LEAST_GRID_STATES = 500
# Buses from which the Benders loop's LPs do so too. Those are warm, and many candidates would each add their rows.
LARGE_GRID_BUSES = 60
# Buses from which lost load joins an LP only where it would pay. Below it, the further solves cost more.
LEAST_BUSES_TO_PRICE = 100
# Columns that join each period in one round of pricing. More take fewer rounds, and make every row of factors longer.
COLUMNS_PER_PRICING = 12
# Overloaded lines that join each period in one round. More take fewer rounds, and add dense rows that never bind.
LINE_LIMITS_PER_ROUND = 10
# Once a row between periods is broken in this share of them, it joins in all. That saves rounds and costs rows.
LINKING_ROW_SHARE = 0.05
# Nodes of our own branch and bound on one period, and of HiGHS's after it. More prove more, and slow every plan.
PERIOD_NODES, PERIOD_NODES_IN_HIGHS = 400, 2000

# --- Operating a plan

# Slack costs this many times the median price of a MW, at least. Dearer slack is used less, and makes steeper cuts.
SLACK_OVER_MEDIAN_PRICE = 25
# Times that the price of slack is raised tenfold before a point counts as operable in spite of it.
SLACK_PRICE_RAISES = 3
# Failing periods that give a feasibility cut in one iteration. More save iterations, and each costs an LP.
FEASIBILITY_CUTS_PER_STAGE = 2
# Rounds of outage cuts at one plan. It only stops a search that rounding keeps from ending.
OUTAGE_ROUNDS = 50
# Overloads, as a share of the rating, that earn an outage cut at a plan and between plans. Smaller ones cost rounds.
OUTAGE_OVERLOAD_AT_PLAN, OUTAGE_OVERLOAD_BETWEEN_PLANS = 1e-4, 0.03
# Cuts for one outage in one round, each from another period. More save rounds, and each costs an LP.
CUTS_PER_OUTAGE = 3
# A cut joins the periods that are this near to breaking it, as a share of a typical rating. More save rounds.
OUTAGE_CUT_NEARNESS = 0.1
# A dive starts a unit of which the LP runs this share. Lower wastes fuel, and higher runs short more often.
DIVE_START_SHARE = 0.35
# LPs in which a dive decides one integer of each period, before it decides ever more. More give cheaper plans.
DIVE_CAREFUL_ROUNDS = 4
# Periods that one MILP commits where starts or minimum times link them, and its nodes. More give cheaper plans, slowly.
COMMITMENT_WINDOW_PERIODS, COMMITMENT_WINDOW_NODES = 24, 200
# Nodes of the MILP that first commits only the units which the dive rounded. More give cheaper plans, slowly.
COMMITMENT_NEAR_NODES = 50
# All units follow if integers then still add this many times what the step may give away. Fewer give cheaper plans.
WHOLE_WINDOWS_FROM_GAPS = 8
# Periods that are committed by MILP before their gains may speak for the others.
COMMITMENT_SAMPLE = 6
# Passes of MILPs over the periods. A further one sees the line limits that the last one's commitment ran into.
COMMITMENT_PASSES = 2
# Times that a failing period is committed anew, each with one more neighbour on either side.
RECOMMITMENTS = 3
# Schedules of a system's batteries, each with the networks of the periods that the last one failed in.
SCHEDULES = 4
# Columns from which pooling a system's like assets is quicker than solving its LP as it is.
COLUMNS_WORTH_POOLING = 10_000
# Dear periods in a row whose MILP finds no better switch states, before the search ends. More give cheaper plans.
FRUITLESS_TOPOLOGY_SEARCHES = 3
# Columns of the systems that are dispatched together with the grid. Beyond them the grid first follows alone.
JOINT_DISPATCH_COLUMNS = 40_000
# Times that a block's switch states are chosen anew for both levels together.
JOINT_SWITCHINGS = 3
# Times that limits move inwards by the linear model's error. Each costs an operation of the systems that fail.
AC_MARGIN_ROUNDS = 8
# Failing periods, of the grid and of each system, that are tried for a proof. More spare repairs, and slow each.
NEEDS_PER_FAILURE = 2
# Periods on either side of a failure in the second MILP that tries to prove it. More see more of a battery's day.
PROOF_REACH_PERIODS = 12
# Nodes and seconds of each such MILP. More turn "none was found" into a proof or an operation more often.
PROOF_NODES, PROOF_S = 2000, 20.0

# --- Reductions and outages

# The share of its range by which an unbuilt asset is moved off its bound to value it. Less may meet a kink there.
UNBUILT_INTERIOR_SHARE = 0.01
# The gap, as a share of one asset's cost, of the MILP that takes its schedule out of a pool's. Tighter is slower.
UNPOOLING_GAP = 1e-4
# What it pays for missing the pool's count, and its output, in times its dearest cost. More keeps nearer to the pool.
UNPOOLING_COUNT_FACTOR, UNPOOLING_OUTPUT_FACTOR = 100.0, 1.0
# Columns of outages that are assembled at once. More share the fixed cost, and write outages that are never needed.
OUTAGE_BATCH_COLUMNS = 100_000

# --- Blocks

# Columns up to which a year, and any other case, is solved whole. Blocks take less memory, and prove less.
WHOLE_YEAR_COLUMNS, WHOLE_MODEL_COLUMNS = 300_000, 10_000_000
# Columns of the model that one worker builds and operates at once. Fewer take less memory, and more time to assemble.
BLOCK_COLUMNS = 700_000
# Columns of all blocks from which workers are processes. They take seconds to start, and do not wait for each other.
COLUMNS_FOR_PROCESSES = 3_000_000
# Seconds of a block after which its garbage is collected at once. Fewer hold less memory, and slow small blocks.
BLOCK_S_WORTH_COLLECTING = 0.5
# How far the price of a yearly cap may move beyond those tried, as a factor, in each further pass.
CAP_PRICE_STEPS = (1.2, 2.0, 5.0, 20.0, 100.0)
# A cap with no price yet is first tried at one at which all that it limits would cost this share of the operation.
FIRST_CAP_PRICE_SHARE = 0.02
# `verify` looks for an operation this near the cheapest, as a share of its cost. Nearer takes more MILPs.
VERIFY_GAP = 0.005
# Seconds in which `verify` looks for the limits that make a block fail. More name them more often.
EXPLAINING_S = 10.0

# --- Benders

# The share of the asked gap that each inexact step may give away. Less makes each step slower, and needs fewer.
STEP_SHARE_OF_GAP = 0.1
# Steps work as for this gap when less is asked. Finer would only chase the solver's rounding.
FINEST_GAP = 1e-7
# The gap and the iterations at which the master stops being an LP. Its cuts are cheap, but know nothing of integers.
LP_MASTER_GAP, LP_MASTER_ITERATIONS = 2e-3, 300
# The integer master is solved to this share of what is still open, and at least to this gap. Looser is quicker.
MASTER_SHARE_OF_OPEN_GAP, LOOSEST_MASTER_GAP = 0.1, 1e-3
# Iterations that the first plan waits for a point near the bound, and that lie between plans. A plan costs several.
ITERATIONS_BEFORE_FIRST_PLAN, ITERATIONS_BETWEEN_PLANS = 8, 12
# The first plan waits no longer once the LPs see a point within this share of the asked gap. Integers add the rest.
FIRST_PLAN_SHARE_OF_GAP = 0.25
# A plan that cannot reach the gap is made only if it should shrink it to this share. Lower makes fewer plans.
WORTHWHILE_GAP_SHARE = 0.75
# What a rough plan's integers added counts as at most this share of the gap, so that a fine plan is still tried.
ROUGH_PLAN_SHARE_OF_GAP = 0.7
# A search has stalled when its patience has closed less than this share of the gap. Lower waits longer.
LEAST_PROGRESS = 0.1
# Integer columns up to which branch and cut on the whole model ends soon, so that cuts get little patience.
FEW_INTEGERS = 2000
# Iterations, and rounds of Lagrangian cuts, that may bring little: with few integers, with many, and on the year.
PATIENCE_WHEN_SMALL, PATIENCE_WHEN_LARGE, PATIENCE_ON_YEAR = (30, 1), (300, 12), (300, 6)
# Candidate corridors, or inoperable points in a row, from which branching on the circuits is quicker than cuts.
MANY_CORRIDORS, FAILURES_BEFORE_BRANCHING = 25, 8
# Repairs of one point before the master proposes another. Each costs an operation of the stages that it changes.
REPAIRS = 12
# The gap, nodes and seconds of a repair's MILP. Tighter adds less to the plan, and takes longer.
REPAIR_GAP, REPAIR_NODES, REPAIR_S = 0.01, 2000, 30.0
# What a repair is charged for taking away a MW, or a whole asset, in times its cost. Other hours may need it.
REMOVING_CAPACITY_FACTOR, REMOVING_ASSET_FACTOR = 0.1, 10.0
# Periods of a stage whose network joins a system's design for being dear. More give cheaper designs, slowly.
DEAR_PERIODS_IN_DESIGN = 4
# The same for a system with no switches, whose periods add no integers.
DEAR_PERIODS_WITHOUT_SWITCHES = 12
# Seconds after which a system's MILP gives its best so far, and the factor on them whenever they have run out. More
# give a better first plan, later.
SYSTEM_MILP_S, SYSTEM_MILP_GROWTH = 10.0, 3
# The share of a run's time in which its systems are then improved alone. More closes more of their own gaps,
# and under a time limit less of the whole one.
IMPROVING_SHARE = 0.03
# Seconds that a system gets for that at least, with switches and without. Without them it seldom needs as many.
IMPROVING_S, IMPROVING_WITHOUT_SWITCHES_S = 0.5, 8.0
# Seconds for each system, where they alone keep the gap open. More spare branch and cut on the whole model more often.
CLOSING_BY_SYSTEMS_S = 60.0
# Columns between periods, in a stage, beyond which a system is designed with its batteries idle: quicker, and dearer.
LINKED_COLUMNS_IN_DESIGN = 5000
# Seconds in which the reason for an infeasibility is sought. More find it in larger cases.
DIAGNOSIS_S = 90.0

# --- Other methods, and the rounds of prices

# Slack in a classic subproblem costs this many times its dearest column. Dearer slack makes steeper cuts.
CLASSIC_SLACK_FACTOR = 5
# The share of the asked gap that HiGHS closes on the whole model. Nearer 1, dispatching its plan anew may pass the gap.
HIGHS_SHARE_OF_GAP = 0.99
# Seconds between the records of its bound. Fewer make a finer history, and a longer one.
BETWEEN_RECORDS_S = 5.0
# Rounds of prices for demand response. More let them settle more often, and each is a solve.
PRICE_ROUNDS = 5

# --- Branch and cut on the circuits

# Rounds of cuts at the root and at any other node. More raise its bound, and fewer nodes are searched in the time.
ROOT_CUT_ROUNDS, NODE_CUT_ROUNDS = 100, 10
# Below the root, a round that closes less than this share of the node's gap is its last. Higher branches sooner.
TAILING_OFF_SHARE = 0.05
# Snapshots that a round tries: those that failed last, and others in turn. More find more cuts, and each costs an LP.
RECENT_SNAPSHOTS, SNAPSHOTS_IN_TURN = 6, 2
# Knapsack cuts at which a round ends. More save rounds, and cost LPs.
KNAPSACK_CUTS_PER_ROUND = 2
# Divisors tried in a mixed-integer rounding, and the least, as a share of the right side. More find deeper cuts.
MIR_DIVISORS, MIR_LEAST_DIVISOR = 8, 0.02
# Broken cuts that a node's LP takes from the pool at once. More save solves, and slow each.
CUTS_FROM_POOL = 12
# Rows that stay in a node's LP though they do not bind. More are added again less often, and slow each solve.
NODE_SLACK_ROWS = 50
# The most dives between Benders cuts at fractional points, once those stop helping. Fewer cost more LPs of stages.
NODES_BETWEEN_BENDERS_CUTS = 64
# Such a cut helps if it adds this share of the asked gap, or of the finest. Lower separates more often.
USEFUL_CUT_SHARE_OF_GAP, FINEST_TREE_GAP = 0.1, 1e-6
# The least step, in units of the integer, that a pseudocost is measured over. Less lets tiny steps mislead it.
PSEUDOCOST_LEAST_STEP = 0.05
# The fraction from which a dive rounds up anything but a circuit. Lower finds plans sooner, and dearer ones.
UP_BRANCH_SHARE = 0.3
# Nodes between checkpoints, and the knapsack cuts that they keep. Keeping more resumes better, and costs time.
NODES_BETWEEN_RECORDS, RECORDED_KNAPSACK_CUTS = 200, 2000

# --- Heuristics for the circuits

# Nodes of the search for a first plan, and of one neighbourhood of the best. More give cheaper plans, later.
FIRST_PLAN_NODES, NEIGHBOURHOOD_NODES = 300, 40
# Corridors that a neighbourhood frees at most. More allow larger changes, which its nodes may not reach.
NEIGHBOURHOOD_CORRIDORS = 12
# The mean noise, in hops, on a corridor's distance from the centre. More gives varied neighbourhoods, and looser ones.
NEIGHBOURHOOD_NOISE_HOPS = 2
# Where only investments cost: nodes before any heuristic runs. More spare an easy case, and delay a hard one's plans.
NODES_BEFORE_HEURISTICS = 200
# There, constructions for each search of a neighbourhood. They are far quicker, and change only circuits.
CONSTRUCTIONS_PER_SEARCH = 60
# Nodes that a construction is charged as. More leave more of the time to the bound.
NODES_PER_CONSTRUCTION = 3
# Heuristics that fail wait up to this many times the nodes that they took. More favours the bound over the plan.
HEURISTIC_BACKOFF_FACTOR = 10
# Nodes after which heuristics get most of the time, until the tree has closed half its gap. Fewer favour the plan.
NODES_OF_LONG_SEARCH = 1500
# Local search goes on from a plan that is about this share dearer than its best. More explores, and refines less.
PERTURBATION_ACCEPTED_SHARE = 0.05
# The most spread of the logarithm of the prices at which it mends a plan. More gives varied plans, and dearer ones.
PERTURBATION_PRICE_SPREAD = 0.4
# A corridor that it has just emptied may cost this many times its price. Less lets the same plan come back.
TABU_PRICE_FACTOR = 5.0
# What a construction pays for the dearest corridor's MW, as a share of imbalance's price. Higher leaves some imbalance.
DEAREST_CAPACITY_SHARE = 0.1
# What it pays at least, as a share of that. Less follows the costs more closely, and buys free capacity needlessly.
CHEAPEST_CAPACITY_SHARE = 1e-4

# --- The year

# Groups of like hours whose means bound the year. More give a better bound, and slow each iteration.
YEAR_GROUPS = 96
# A large grid has fewer, so that buses times groups stay below this. More take more memory.
YEAR_BUS_GROUPS, FEWEST_YEAR_GROUPS = 50_000, 24
# Groups of like hours for the early plan of `plan`, and its gap at least. Fewer and wider show it sooner.
EARLY_GROUPS, EARLY_GAP = 48, 0.01
# Seconds after which the best early plan so far will do. More give the year a better start, later.
EARLY_S = 30.0
# The means are solved to this share of the asked gap before the year is first operated, which costs far more.
MEANS_SHARE_OF_GAP = 0.15
# The share of the asked gap that operating the year may give away. More spares MILPs, and leaves less for the bound.
YEAR_OPERATION_SHARE_OF_GAP = 0.2
# Hours at the corners of the profiles in which a plan is tried first. More spare a failed pass more often.
TRIAL_HOURS = 144
# A year with fewer hours for each of those has no trial, since a pass then costs little more.
LEAST_HOURS_PER_TRIAL_HOUR = 8
# Investments count this many times their cost in a design that should add only what it must.
RELUCTANCE_TO_ADD = 100
# Columns of a year up to which a search that stalls goes on with the whole model, which may take very long.
EXACT_YEAR_COLUMNS = 1_000_000
# Times that investments are chosen with more room under a cap that whole units pass.
CAP_MARGINS = 8

# Large grids

# Buses from which each stage is planned as one LP. Below it, cuts and the tree of circuits are quicker.
LEAST_BUSES_TO_EXPAND = 100
# Candidate circuits that join in one round of pricing. More take fewer rounds, and add rows for some that never pay.
CIRCUITS_PER_PRICING = 15
# What pricing and rounding may give away, as a share of the asked gap. Less gives better plans from longer dives.
EXPANSION_SHARE_OF_GAP = 0.06
# Each round branches this many times as often as the last, and this many rounds may bring little.
EXPANSION_GROWTH, EXPANSION_PATIENCE = 4, 3
# How much the branch that gains more counts beside the other in choosing a branching. More favours lopsided ones.
WEIGHT_OF_BETTER_BRANCH = 0.15
# Each step of a dive may waste this many times what the last might. More ends sooner, with a dearer plan.
DIVE_HASTE = 1.15
# The most by which a MWh is made cheaper to break ties, as a share of its usual cost. The bound loses about half of it.
TIE_BREAKING_SHARE = 1e-4
