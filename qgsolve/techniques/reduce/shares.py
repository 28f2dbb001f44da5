"""Where T = Σ aⱼ·nⱼ has no negative term, Σ qⱼ·nⱼ/T is a mean of the qⱼ/aⱼ, and Σ aⱼ·(nⱼ/T) = 1."""

from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.reductions.lifting.polynomial import ONE, ZERO, Form
from qgsolve.support.arrays import EPS


def bound_shares(lifting: Lifting) -> bool:
    columns, known = lifting.columns, len(lifting.columns.implied)
    totals: dict[int, bool] = {}
    for (numerator, total), ratio in columns.ratios.items():
        parts, constant = columns.sums.get(total, Form({}))
        if total not in totals:
            totals[total] = columns.is_total_of_parts(total)
            shares = {columns.ratios[j, total]: a for j, a in parts.items() if (j, total) in columns.ratios}
            if totals[total] and len(shares) > 1:
                whole = len(shares) == len(parts) and not constant
                columns.implied.append((Form(shares), 1.0 if whole else 0.0, 1.0))
                columns.recognized.append("shares of a total")
        above, offset = Form({numerator: ONE}) if numerator in parts else columns.sums.get(numerator, Form({-1: ONE}))
        if totals[total] and above.keys() <= parts.keys() and (constant or not offset):
            means = [above.get(j, ZERO) / a for j, a in parts.items()] + ([offset / constant] if constant else [])
            least, most = float(min(means)), float(max(means))
            columns.implied.append((Form({ratio: ONE}), least - EPS * abs(least), most + EPS * abs(most)))
    return len(columns.implied) > known
