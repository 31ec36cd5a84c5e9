"""Every constant that was chosen by trial on the twin, each with its reason.

None of them bears on a verdict, a process or a wait. `make bench-constants` shows which matter.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Learning:
    observations_kept: int = 100
    """Enough to show a delay that comes one time in twenty."""
    memory: float = 0.8
    """Each observation counts this much of the next newer, so four outvote all before them."""
    steam_memory: float = 0.88
    """Longer, since two terms are fitted."""
    trust_in_the_guess: float = 1.1
    """Just over one observation, so that a single wrong report changes nothing."""
    usual_error_share: float = 0.08
    """A come-up that is further than this from its fit is weighed down."""
    stiffness: float = 0.3
    """How firmly the stretch keeps the file's proportion to the come-up."""
    least_difference_minutes: float = 2
    """Less than this between one retort and the rest is noise."""
    likely_range: tuple[float, float] = (0.2, 6)
    """A time outside these multiples of what was expected is a wrong report."""
    recent_come_ups: int = 5
    weakening: float = 1.2
    """Steam is weakening when the last come-ups took this many times as long as earlier ones."""
    drawn_come_ups: int = 30
    """Futures draw on this many, which the present fit still describes."""
    least_runs: int = 6
    run_share: float = 0.7
    """A run is forecast to last as long as this share did. A cart missed costs more than one."""
    longest_delay_minutes: float = 25
    """An order that stands for longer was not going to be followed."""
    longest_cart_minutes: float = 3
    """Scans at one retort that are further apart are two visits."""
    longest_changeover_minutes: float = 120
    left_waiting_minutes: float = 1.5
    """A retort whose work stands untouched for this long has nobody."""
    signs_of_a_crew: int = 4
    """So often must a retort have had nobody while the most that are ever tended were."""
    pace_memory: int = 15
    trust_in_announced_pace: int = 5
    """The announced pace counts as this many carts that kept to it."""
    least_carts_for_a_pace: int = 3
    jitter_share: float = 0.2
    """A cart overdue by more than this share of its pace means that its line has stopped."""
    usual_stop_minutes: float = 25


@dataclass(frozen=True)
class OrderTuning:
    guessed_delays: tuple[float, ...] = (7, 4, 3, 2, 1.5, 1, 0.5, 0)
    """Minutes that people are taken to need. Each one that is seen replaces one of these.

    They are eighths of an exponential wait, and on purpose not the twin's.
    """
    least_loading_minutes: float = 5
    loads_looked_at: int = 8
    """For a cart that no plan foresaw."""
    usual_share: float = 0.9
    """This share of delays is always allowed for."""
    rare_share: float = 0.99
    """Up to this share is allowed for where that costs little."""
    step_minutes: float = 1
    """An order may take this long to follow its cause: one step of a simulation's clock."""
    drift_minutes: float = 3
    """A batch that can only start this much later than planned has broken the plan."""
    rescue_minutes: float = 10
    """A load that is planned at most this late still starts in time if the steam turns out free."""
    hurry_beside: int = 2
    """At its last call a load starts beside this many come-ups, whatever the plan foresaw."""
    early_minutes: float = 10
    """A complete load may start this long before its time, if no other wants the steam."""


@dataclass(frozen=True)
class LiveCosts:
    """The `live` objective's prices, in the unit in which a typical cycle costs its minutes."""

    risk_inside_margin: float = 0.1
    """Late carts to expect of each minute that a start eats into the margin."""
    risk_inside_reserve: float = 0.02
    """The same for the reserve before it, which only a rare delay needs."""
    stretch: float = 0.5
    """For each minute of stretched come-up, beyond the retort's own minute."""
    route_change: float = 50
    later_cart: float = 0.9
    """How much of its usual share of a cycle a cart is worth when it is planned early."""
    later_start: float = 0.03
    """Among plans of nearly one cost, the search leans this much, a minute, to later starts.

    They keep choices open. It is no part of the objective, where it would reward standing idle.
    """
    turn_at_the_steam: float = 0.3
    """For each batch, in typical cycles. Steam and people are scarce too, so fuller batches win."""
    least_margin: float = 6
    """Even the quickest people cannot make up for a forecast that errs. Less, given a reserve."""
    near_minutes: float = 20
    """The next starts are planned as if only carts that come this soon had to be placed."""
    settled_minutes: float = 40
    """Starts this soon are then kept, while the rest of the commit horizon is placed."""
    steps_per_cart: int = 120
    """More gave plans that did no better on the floor."""
    most_steps: int = 1_000_000
    more_for_a_late_cart: int = 8
    most_steps_for_a_late_cart: int = 40_000
    """A short search may miss the way to save one. Where the hall closes, it then goes on."""
    far_steps: float = 0.25
    """The rest gets this share of the steps, since every replan goes over it again."""


@dataclass(frozen=True)
class AssumedPrices:
    """Where the plant file gives none."""

    output_in_cookings: float = 0.5
    """A cart of output earns this many times what it costs to cook in a full retort."""
    assumed_retort_hour: float = 30
    """In any currency. It only counts where `late_cart` is the one price that is given."""


@dataclass(frozen=True)
class Fitting:
    """How hard the plant looks for its own settings."""

    day_minutes: float = 720
    carts: int = 6000
    """In all the sampled days together. A large plant needs fewer days, since each varies less."""
    least_days: int = 3
    most_days: int = 48
    steps_in_come_ups: tuple[float, ...] = (0.25, 1)
    most_steps: int = 8
    doubt: float = 1
    """Standard errors by which other settings must gain."""
    overload_share: float = 0.1
    slowing: float = 0.75
    """While that share of a day's carts is late, its lines are slowed to this."""
    every_minutes: float = 120
    """The products on the lines change, so it chooses again even if no timing moves."""
    moved_share: float = 0.15


@dataclass(frozen=True)
class Throttles:
    futures: int = 16
    """Enough to tell a line that matters from one that does not, in a millisecond a choice."""
    least_futures: int = 6
    most_work: int = 400_000
    """Futures times carts times lines. A larger plant draws fewer, and its sums vary less."""
    long_queue: int = 100
    """Each time that this many carts wait, a future is as much work again, and fewer are drawn."""
    rates_tried: tuple[float, ...] = (0, 0.1, 0.2, 0.35, 0.5, 0.75, 1)
    """A line tries those that it can run at. Finer steps drown in the futures' noise."""
    least_late_carts: float = 0.25
    """For fewer than this in the futures, the planner is not asked whether it copes."""
    waits_beyond_the_forecast: float = 0.75
    """While a line is slowed, the futures are longer by so many of the longest wait."""
    planner_attempts: int = 3
    hopeless_share: float = 0.15
    """With this share of the carts late in its plan, the planner does not try again."""
    paused_share: float = 0.3
    """Pauses do in place of cuts while no more than this share of the forecast is late."""
    pause_weight: float = 0.2
    """A late minute of a line's next cart counts this much, since the line can pause."""
    pause_inside_margin: float = 0.5
    """A line pauses once its next cart is planned this far into the margin."""
    carts_remembered: int = 300
    late_carts_taken_on_trust: float = 6
    """The track record begins as if so many had been predicted, and had come true."""
    most_trust: float = 2
    doubt_of_a_cut: float = 1.5
    """Standard errors by which a cut must gain, since the best of many choices is often luck."""
    doubt_of_a_lift: float = -1
    """In doubt a lift goes ahead. A line can be cut again, and at once."""
    at_risk_share: float = 0.4
    """The slack alert names a cart that is late in this share of the futures."""
    changes_an_hour: int = 4
    """A line's rate changes no more often than this."""
    lift: float = 0.5
    """The most by which a rate rises at once."""
    crawl: float = 0.4
    """Slower than this, a line stops, unless it would still fill a retort within its cans' wait."""


@dataclass(frozen=True)
class PacedRule:
    """The policy `paced-rule`, for comparisons. No service uses it."""

    due_minutes: float = 22
    last_call_minutes: float = 5
    most_beside: float = 3


@dataclass(frozen=True)
class Sequencing:
    noise_cycles: float = 2
    """Of the difference between two near sequences on one day, in typical cycles."""
    slip_minutes: float = 30
    """An order that only moves by less than this has not changed."""
    reach: int = 6
    """Most changes stay within so many places of a line's sequence."""
    wait_step_minutes: float = 60
    """Where lines may wait, an order is put off by multiples of this."""
    wait_price: float = 0.02
    """Of a minute that a line waits, in retort minutes. It keeps out waits that gain nothing."""
    rounds: int = 10
    rounds_apart: int = 6
    """After so many, both threads go on from the better one's sequence."""
    least_days: int = 3
    most_days: int = 20
    """A change is tried on ever more days, from the first round to the last."""
    allowed_loss_cycles: float = 1.3
    """By a change in the first round, in typical cycles a day."""
    days_searched: int = 512
    days_priced: int = 64
    most_enumerated_carts: float = 3e7
    """Sequences times days times carts, up to which all sequences are priced."""
    doubt: float = 2
    """Standard errors by which a sequence must gain."""
    steady_share: float = 0.02
    """In a running plant, a new proposal must save this much more than the standing one."""
    live_steps: int = 40_000
    """A few seconds of one core. Each renewal goes on from the last."""
    pace_error: float = 0.03
    jitter: float = 0.2
    minutes_between_stops: float = 400
    stop_minutes: float = 20
    """These four guess at how lines run. They are on purpose not the twin's."""


@dataclass(frozen=True)
class Study:
    filed_times: tuple[float, float] = (0.75, 1.4)
    measured_times: tuple[float, float] = (0.95, 1.05)
    """The real come-up, stretch and cooling lie within these multiples of the plant file's."""
    usual_delays: float = 0.6
    delays: tuple[float, float] = (0.3, 1.5)
    """People's, as multiples of the cautious ones that a new plant starts with."""
    model_error: tuple[float, float] = (0.95, 1.1)
    """Of retort minutes and steam in closed loop, over those of a sampled day."""
    late_error: float = 0.01
    """The share of carts that may be late in closed loop, beyond those of a sampled day."""
    output_error: tuple[float, float] = (0.03, 0.15)
    """The share that throttles may take besides: in an easy plant, and in one near its limit."""
    plants: int = 24
    days: int = 8
    """So many plants are drawn within those ranges, and so many days of each."""
    late_at_capacity: float = 0.01
    slowing: float = 0.92
    """Throttles are stood in for by slowing all lines alike, in these steps."""
    least_gain: float = 0.03
    """A smaller share is called no gain."""
    most_days: int = 7
    most_carts: int = 5000
    """Of a longer book, only the beginning is studied."""


STUDY = Study()
LEARNING, ORDERS, LIVE, THROTTLES = Learning(), OrderTuning(), LiveCosts(), Throttles()
PACED, PRICES, FITTING, SEQUENCING = PacedRule(), AssumedPrices(), Fitting(), Sequencing()
UNPACED_DUE_MINUTES = 15
