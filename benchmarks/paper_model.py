"""The paper's equations 1 to 26 as printed, with its slacks, on HiGHS.

It is given its due: its plans are not checked for the rules that it leaves out (temperatures,
turnaround, retorts that are heating now), which can only make them look better.
"""

from itertools import combinations, pairwise

import pulp
from pulp import lpSum

SLOTS, BIG, SLACK_PRICE = 25, 1000, 1000


def reaches(snapshot, most_late, latest_end, seconds):
    rules = snapshot.rules
    lp = pulp.LpProblem("paper")
    carts, retorts = dict(enumerate(snapshot.carts)), dict(enumerate(snapshot.retorts))
    products, slots = dict(enumerate(snapshot.products)), range(SLOTS)

    def variables(name, keys, kind=pulp.LpBinary):
        return {key: lp.add_variable(f"{name}{n}", 0, None, kind) for n, key in enumerate(keys)}

    x = variables("X", ((i, g) for i in carts for g in slots))
    y = variables("Y", ((g, k) for g in slots for k in retorts))
    z = variables("Z", ((i, k) for i in carts for k in retorts))
    v = variables("V", ((g, h) for g in slots for h in products))
    w = variables("W", ((g, j) for g, j in combinations(slots, 2) if j - g < len(retorts)))
    u = variables("U", slots)
    s, p, come_up = (variables(name, slots, pulp.LpContinuous) for name in ("s", "p", "xi"))
    slack = variables("eps", carts, pulp.LpContinuous)
    makespan = lp.add_variable("ms", 0)
    capacity = max(retort.capacity for retort in retorts.values())

    for i, cart in carts.items():
        placed = lpSum(x[i, g] for g in slots)
        lp += placed <= 1  # 1
        lp += lpSum(z[i, k] for k in retorts) <= placed  # 8
        lp += cart.arrival + BIG * placed >= rules.commit_horizon_minutes  # 14
        for k, retort in retorts.items():
            lp += z[i, k] <= int(cart.line in retort.lines)  # 11
            if cart.retort == retort.id:
                lp += z[i, k] == 1  # 15
            for g in slots:
                lp += z[i, k] >= x[i, g] + y[g, k] - 1  # 10
        for g in slots:
            lp += s[g] >= cart.arrival - BIG * (1 - x[i, g])  # 12
            lp += s[g] <= cart.deadline + slack[i] + BIG * (1 - x[i, g])  # 13
    for k in retorts:
        lp += lpSum(z[i, k] for i in carts) <= capacity * lpSum(y[g, k] for g in slots)  # 9
    for g in slots:
        size = lpSum(x[i, g] for i in carts)
        lp += size <= capacity * u[g]  # 2
        lp += size >= rules.min_carts * u[g]  # 3
        lp += lpSum(y[g, k] for k in retorts) == 1  # 4
        lp += lpSum(v[g, h] for h in products) <= rules.max_products  # 5
        for h, product in products.items():
            holding = [x[i, g] for i, cart in carts.items() if cart.product == product.id]
            for held in holding:
                lp += v[g, h] >= held  # 6
            lp += v[g, h] <= lpSum(holding)  # 7
            cycle = come_up[g] + product.plateau_minutes + rules.cooling_minutes
            lp += p[g] >= cycle - BIG * (1 - v[g, h])  # 24
            lp += p[g] <= cycle + rules.plateau_tolerance_minutes + BIG * (1 - v[g, h])  # 25
        for k, retort in retorts.items():
            lp += s[g] >= retort.free_at * y[g, k]  # 18
        overlaps = lpSum(overlap for pair, overlap in w.items() if g in pair)
        lp += come_up[g] == rules.come_up_minutes + rules.come_up_stretch_minutes * overlaps  # 23
        lp += makespan >= s[g] + p[g]  # 26
    for g, j in pairwise(slots):
        lp += s[g] <= s[j]  # 16
    for g, j in combinations(slots, 2):
        for k in retorts:
            lp += s[g] + p[g] <= s[j] + BIG * (2 - y[g, k] - y[j, k])  # 17
    for (g, j), overlap in w.items():
        lp += s[g] + come_up[g] >= s[j] - BIG * (1 - overlap)  # 19
        lp += s[g] + come_up[g] <= s[j] + BIG * overlap  # 20
        for between in range(g + 1, j):
            lp += w[g, between] >= overlap  # 21
            lp += w[between, j] >= overlap  # 22

    lp.setObjective(SLACK_PRICE * lpSum(slack.values()) + makespan)
    target = SLACK_PRICE * most_late + latest_end
    lp.solve(pulp.HiGHS(msg=False, timeLimit=seconds, objective_target=target))
    found = lp.solverModel.getInfo()
    return found.primal_solution_status == 2 and found.objective_function_value <= target
