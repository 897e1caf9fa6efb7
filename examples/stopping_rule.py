"""Your own exact decision, written on `refine`: is the final drawdown more than half the peak?"""

import levyeps as le

top = le.supremum(le.TiltedStable(1.5, 0.5, drift=0.3), eps=1.0, size=200_000, rng=0)

# The drawdown, top − terminal, is more than top/2 exactly when top/2 − terminal > 0.
eps = 1.0
while True:
    least = top.lower / 2 - top.terminal.upper
    most = top.upper / 2 - top.terminal.lower
    undecided = (least <= 0) & (most > 0)
    print(f"eps = {eps:.1e}: {undecided.sum():>7,} undecided")
    if not undecided.any():
        break
    eps /= 16
    top.refine(eps, where=undecided)

print(f"P = {(least > 0).mean():.4f}, from {top.n_faces.mean():.1f} faces a path")
