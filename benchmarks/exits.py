"""Exits beside the simulators that use a time step, where those are installed.

They are `ssm-simulators` and `QuantLib`, and levyeps depends on neither.
"""

import importlib.util
import math
from functools import partial

import numpy as np
from harness import cost, describe_run, row, table

import levyeps as le

STEP = 1e-3
# Each has our request, the mean time, a size, and the peer's model with its parameters.
EXITS = {
    "Brownian motion, constant barriers": (
        partial(le.first_exit, le.BrownianMotion(-1), -0.5, 0.5),
        (0.2310586, 2**19, "ddm", {"v": -1, "a": 0.5, "z": 0.5}),
    ),
    "Brownian motion, collapsing barriers": (
        partial(
            le.first_exit, le.BrownianMotion(1), lambda t: t / 2 - 1, lambda t: 1 - t / 2, horizon=2
        ),
        (0.4885336, 2**17, "angle", {"v": 1, "a": 1, "z": 0.5, "theta": math.atan(0.5)}),
    ),
    "`Stable(1.5, 0.5)`, at ε = 1e-3": (
        partial(le.first_exit, le.Stable(1.5, 0.5), -1.4, 0.6, eps=1e-3),
        (0.6600446, 2**16, "levy", {"v": 0, "a": 1, "z": 0.7, "alpha": 1.5}),
    ),
}


def bias(times, truth):
    return f"{times.mean() / truth - 1:+.1%} ± {times.std() / math.sqrt(times.size) / truth:.1%}"


def our_times(draw, size):
    exits = draw(size=size, rng=0)
    assert exits.side.all()
    return np.asarray(exits.time)


def stepped_times(model, parameters, size):
    from ssms.basic_simulators.simulator import simulator

    options = {"delta_t": STEP, "random_state": 0, "smooth_unif": False}
    return simulator({**parameters, "t": 0}, model, size, **options)["rts"].astype(float)


def exits():
    columns = "units", "bias of the mean time", "ssm-simulators, step 1e-3", "its bias"
    table("First exits", "case", *columns)
    for name, (draw, (truth, size, model, parameters)) in EXITS.items():
        ours, peer = partial(our_times, draw, size), ["", ""]
        if importlib.util.find_spec("ssms"):
            theirs = partial(stepped_times, model, parameters, 2**16)
            peer = [cost(theirs, 2**16, rounds=1), bias(theirs(), truth)]
        row(name, cost(ours, size), bias(ours(), truth), *peer)


def corridors():
    table(
        "`barrier_expectation`, 80 to 120 over a year",
        "process",
        "route",
        "units",
        "with `pieces=12`",
    )
    for process in (
        le.NormalInverseGaussian(15, -5, 0.5),
        le.CGMY(1, 5, 10, 0.5),
        le.Kou(0.2, 3, 0.4, 10, 5),
    ):
        levels, size = {"lower": math.log(0.8), "upper": math.log(1.2)}, 2**17
        stays = partial(le.barrier_expectation, process, None, 1.0, size, **levels, rng=0)
        pieces = cost(partial(stays, pieces=12), size, rounds=1)
        row(f"`{process}`", stays().route, cost(stays, size), pieces)


def quantlib_price(size, steps, is_biased):
    import QuantLib as ql

    today, days = ql.Date(1, 1, 2020), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    dividends, rates = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, days)) for x in (0.04, 0.08)
    )
    volatility = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, days)
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)), dividends, rates, volatility
    )
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 180)
    option = ql.BarrierOption(ql.Barrier.DownOut, 95, 0, payoff, exercise)
    options = {"timeSteps": steps, "requiredSamples": size, "isBiased": is_biased, "seed": 1}
    option.setPricingEngine(ql.MCBarrierEngine(process, "pseudorandom", **options))
    return option.NPV(), option.errorEstimate()


def our_price(size):
    def payoff(x):
        return math.exp(-0.04) * np.maximum(100 * np.exp(x[:, 0]) - 100, 0)

    process = le.BrownianMotion(sigma=0.25).risk_neutral(0.04)
    price = le.barrier_expectation(process, payoff, 0.5, size, lower=math.log(0.95), rng=0)
    return price.value, price.standard_error


def knock_out():
    table("A Black–Scholes down-and-out call worth 4.512599", "method", "units", "bias")
    methods = {"`barrier_expectation`": (our_price, 2**20)}
    if importlib.util.find_spec("QuantLib"):
        methods["QuantLib, daily steps"] = partial(quantlib_price, steps=126, is_biased=True), 2**16
        methods["QuantLib, one bridged step"] = (
            partial(quantlib_price, steps=1, is_biased=False),
            2**20,
        )
    for name, (price, size) in methods.items():
        value, error = price(size)
        units = cost(partial(price, size), size, rounds=1)
        row(name, units, f"{value / 4.512599 - 1:+.1%} ± {error / 4.512599:.1%}")


if __name__ == "__main__":
    exits(), corridors(), knock_out(), describe_run()
